#!lua
-- KEYS: a shard's offers.
-- ARGV: the earliest cohort among the rows; rows of a digest, its record as last read and its
-- new record (16, 28 and 28 bytes). No digest may come twice.
-- Returns the digests that were not written.
-- include sealed.lua
local rows, sub = ARGV[2], string.sub
local count = #rows / 72
local digests = {}
for i = 1, count do digests[i] = sub(rows, 72 * i - 71, 72 * i - 56) end
if is_sealed(ARGV[1]) then return digests end

local stored = redis.call('HMGET', KEYS[1], unpack(digests))
local missed, writes, written = {}, {}, 0
for i = 1, count do
  if stored[i] == sub(rows, 72 * i - 55, 72 * i - 28) then
    writes[written + 1], writes[written + 2] = digests[i], sub(rows, 72 * i - 27, 72 * i)
    written = written + 2
  else
    missed[#missed + 1] = digests[i]
  end
end
if written > 0 then redis.call('HSET', KEYS[1], unpack(writes)) end
return missed
