#!lua
-- KEYS: imported arrivals, the queue of their increments.
-- ARGV: the arrivals' 16-byte digests, then what they add to the estimates, in pieces.
-- Notes the arrivals and queues the pieces if all are new, and returns nil. Otherwise changes
-- nothing, and returns 1 for each arrival that was noted before and 0 for the others.
local digests = {}
for i = 1, #ARGV[1] / 16 do digests[i] = string.sub(ARGV[1], 16 * i - 15, 16 * i) end

local known = redis.call('SMISMEMBER', KEYS[1], unpack(digests))
for i = 1, #known do
  if known[i] == 1 then return known end
end

redis.call('SADD', KEYS[1], unpack(digests))
for i = 2, #ARGV do redis.call('RPUSH', KEYS[2], ARGV[i]) end
return false
