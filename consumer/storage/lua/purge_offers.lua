#!lua flags=allow-oom
-- KEYS: a shard's offers, the cohort's list, the shard's cohort sizes.
-- ARGV: cohort, offers after which to stop. Returns 1 if more may be left.
local offers = 0
while offers < tonumber(ARGV[2]) do
  local element = redis.call('LPOP', KEYS[2])
  if not element then
    redis.call('HDEL', KEYS[3], ARGV[1])
    return 0
  end
  -- An element is a batch's 8-byte id, then its digests.
  local count = (#element - 8) / 16
  local digests = {struct.unpack(string.rep('c16', count), element, 9)}
  redis.call('HDEL', KEYS[1], unpack(digests, 1, count))
  offers = offers + count
end
return 1
