#!lua flags=no-writes
-- KEYS: rows, versions. ARGV: the last version seen, most rows.
-- Returns the version reached, and the changed keys and their rows as two JSON arrays.
local fields = redis.call('ZRANGEBYSCORE', KEYS[2], '(' .. ARGV[1], '+inf', 'LIMIT', 0, ARGV[2])
if #fields == 0 then
  -- Lower than the version seen only if Redis has lost writes.
  return {tonumber(redis.call('ZRANGE', KEYS[2], -1, -1, 'WITHSCORES')[2]) or 0, '[]', '[]'}
end
local rows = redis.call('HMGET', KEYS[1], unpack(fields))
return {
  tonumber(redis.call('ZSCORE', KEYS[2], fields[#fields])),
  '[' .. table.concat(fields, ',') .. ']',
  '[' .. table.concat(rows, ',') .. ']',
}
