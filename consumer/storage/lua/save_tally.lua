#!lua flags=allow-oom
-- KEYS: progress, a fold's tallies. ARGV: the fold's last cohort, shard numbers as "0,4,8", a tally.
-- Returns 0, and stores nothing, if the fold has finished or one of these shards has a tally.
if tonumber(ARGV[1]) <= tonumber(redis.call('HGET', KEYS[1], 'folded') or 0) then return 0 end
local covered = {}
for _, shards in ipairs(redis.call('HKEYS', KEYS[2])) do
  for shard in string.gmatch(shards, '%d+') do covered[shard] = true end
end
for shard in string.gmatch(ARGV[2], '%d+') do
  if covered[shard] then return 0 end
end
redis.call('HSET', KEYS[2], ARGV[2], ARGV[3])
return 1
