#!lua
-- KEYS: estimates, their versions, imported arrivals.
-- ARGV: the time in Unix seconds, the arrivals' 16-byte digests, what they add.
-- Counts the arrivals if all are new, and returns nil. Otherwise changes nothing, and returns
-- 1 for each arrival that was counted before and 0 for the others.
-- include table.lua
-- include estimates.lua
local digests = {}
for i = 1, #ARGV[2] / 16 do digests[i] = string.sub(ARGV[2], 16 * i - 15, 16 * i) end

local known = redis.call('SMISMEMBER', KEYS[3], unpack(digests))
for i = 1, #known do
  if known[i] == 1 then return known end
end

add_estimates(ARGV[3], tonumber(ARGV[1]))
redis.call('SADD', KEYS[3], unpack(digests))
return false
