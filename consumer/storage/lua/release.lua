#!lua flags=allow-oom
-- KEYS: released, its versions, a cohort's reservations. ARGV: most products.
-- Returns how many products' reservations it moved.
-- include table.lua
local reserved, changes = redis.call('HRANDFIELD', KEYS[3], ARGV[1], 'WITHVALUES'), {}
for i = 1, #reserved / 2 do
  changes[i] = {reserved[2 * i - 1], reserved[2 * i]}
  redis.call('HDEL', KEYS[3], reserved[2 * i - 1])
end
update_rows(changes, function(released, change)
  return string.format('%d', (released or 0) + change[2])
end)
return #changes
