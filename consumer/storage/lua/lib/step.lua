-- Claims a step of a cohort's fold in the progress hash at KEYS[3]. False if it is not the next.
local function claim_step(cohort, step)
  local progress = redis.call('HMGET', KEYS[3], 'folded', 'step')
  if tonumber(cohort) <= tonumber(progress[1] or 0) or step ~= (progress[2] or '0') then
    return false
  end
  redis.call('HINCRBY', KEYS[3], 'step', 1)
  return true
end
