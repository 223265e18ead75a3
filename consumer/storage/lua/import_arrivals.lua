#!lua
-- KEYS: imported arrivals, the queue for the estimates, the queue for the contexts.
-- ARGV: the arrivals' 16-byte digests, the number of pieces for the first queue, then what the
-- arrivals add to both tables, in pieces.
-- Notes the arrivals and queues the pieces if all are new, and returns nil. Otherwise changes
-- nothing, and returns 1 for each arrival that was noted before and 0 for the others.
local digests = {}
for i = 1, #ARGV[1] / 16 do digests[i] = string.sub(ARGV[1], 16 * i - 15, 16 * i) end

local known = redis.call('SMISMEMBER', KEYS[1], unpack(digests))
for i = 1, #known do
  if known[i] == 1 then return known end
end

redis.call('SADD', KEYS[1], unpack(digests))
for i = 3, #ARGV do redis.call('RPUSH', KEYS[i - 2 <= tonumber(ARGV[2]) and 2 or 3], ARGV[i]) end
return false
