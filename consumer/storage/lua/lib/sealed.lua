-- Whether the hash at KEYS[1] says that a cohort takes no more writes.
local function is_sealed(cohort)
  return tonumber(cohort) <= tonumber(redis.call('HGET', KEYS[1], 'sealed') or 0)
end
