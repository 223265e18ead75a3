#!lua
-- KEYS: a shard's offers.
-- ARGV: the earliest cohort among the rows; rows of a digest and its new record; the struct
-- format of those rows; the same offers' records as last read, joined; the size of each of those,
-- in 4 bytes. No digest may come twice.
-- Returns the digests that were not written.
-- include sealed.lua
-- include rows.lua
local digests, writes = split_rows(ARGV[2], ARGV[3])
if is_sealed(ARGV[1]) then return digests end

local stored = redis.call('HMGET', KEYS[1], unpack(digests))
for i = 1, #digests do stored[i] = stored[i] or '' end
local missed, skipped = {}, {}
if table.concat(stored) ~= ARGV[4] then
  local stop = 0
  for i = 1, #digests do
    local start = stop + 1
    stop = stop + struct.unpack('<I4', ARGV[5], 4 * i - 3)
    if stored[i] ~= string.sub(ARGV[4], start, stop) then
      missed[#missed + 1], skipped[i] = digests[i], true
    end
  end
end
write_rows(writes, skipped)
return missed
