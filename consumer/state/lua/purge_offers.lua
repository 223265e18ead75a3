#!lua flags=allow-oom
-- KEYS: a shard's offers, the cohort's list, the shard's cohort sizes.
-- ARGV: cohort, offers after which to stop. Returns 1 if more may be left.
-- include members.lua
local offers = 0
while offers < tonumber(ARGV[2]) do
  local element = redis.call('LPOP', KEYS[2])
  if not element then
    redis.call('HDEL', KEYS[3], ARGV[1])
    return 0
  end
  local digests = digests_in(element)
  redis.call('HDEL', KEYS[1], unpack(digests))
  offers = offers + #digests
end
return 1
