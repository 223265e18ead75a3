#!lua
-- KEYS: a shard's offers.
-- ARGV: the earliest cohort among the rows; rows of a digest and its new record; the same offers'
-- records as last read, joined. No digest may come twice.
-- Returns the digests that were not written.
-- include sealed.lua
-- include rows.lua
local digests, writes = split_rows(ARGV[2])
if is_sealed(ARGV[1]) then return digests end

local stored = redis.call('HMGET', KEYS[1], unpack(digests))
for i = 1, #digests do stored[i] = stored[i] or '' end
local missed, skipped = {}, {}
if table.concat(stored) ~= ARGV[3] then
  for i = 1, #digests do
    if stored[i] ~= string.sub(ARGV[3], 28 * i - 27, 28 * i) then
      missed[#missed + 1], skipped[i] = digests[i], true
    end
  end
end
write_rows(writes, skipped)
return missed
