#!lua flags=no-writes
-- KEYS: a shard's cohort sizes. ARGV: the last cohort folded.
-- Returns how many offers the later cohorts hold.
local sizes, folded, open = redis.call('HGETALL', KEYS[1]), tonumber(ARGV[1]), 0
for i = 1, #sizes, 2 do
  if tonumber(sizes[i]) > folded then open = open + sizes[i + 1] end
end
return open
