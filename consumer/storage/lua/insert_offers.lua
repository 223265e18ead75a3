#!lua
-- KEYS: a shard's offers, the cohort's list, the shard's cohort sizes.
-- ARGV: cohort, the batch's id, rows of a digest and a record. No digest may come twice.
-- Returns the digest and stored record of each offer that was known, or nil if sealed.
-- include sealed.lua
-- include rows.lua
if is_sealed(ARGV[1]) then return false end

local digests, writes = split_rows(ARGV[3], string.rep('c16c28', #ARGV[3] / 44))
local stored = redis.call('HMGET', KEYS[1], unpack(digests))
local known, skipped = {}, {}
for i = 1, #digests do
  if stored[i] then
    known[#known + 1], known[#known + 2] = digests[i], stored[i]
    skipped[i], digests[i] = true, ''
  end
end

write_rows(writes, skipped)
local members = table.concat(digests)
if #members > 0 then
  redis.call('RPUSH', KEYS[2], ARGV[2] .. members)
  redis.call('HINCRBY', KEYS[3], ARGV[1], #members / 16)
end
return known
