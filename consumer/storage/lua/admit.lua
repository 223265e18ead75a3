#!lua
-- KEYS: placements, segments. ARGV: placement, segment field, most placements, most segments,
-- and 1 if the segment is admitted beyond that limit.
-- Returns nil if the segment is registered, or else which of the two is full.
local function has_room(key, member, limit)
  return redis.call('SISMEMBER', key, member) == 1 or redis.call('SCARD', key) < tonumber(limit)
end

if not has_room(KEYS[1], ARGV[1], ARGV[3]) then return 'placement' end
if ARGV[5] ~= '1' and not has_room(KEYS[2], ARGV[2], ARGV[4]) then return 'segment' end
redis.call('SADD', KEYS[1], ARGV[1])
redis.call('SADD', KEYS[2], ARGV[2])
return false
