#!lua
-- KEYS: a shard's offers, the cohort's list, the shard's cohort sizes.
-- ARGV: cohort, the batch's token, rows of a 16-byte digest and a 28-byte record.
-- Returns the digest and stored record of each offer that was known, or nil if sealed.
-- include sealed.lua
if is_sealed(ARGV[1]) then return false end

local rows, sub = ARGV[3], string.sub
local count = #rows / 44
local digests = {}
for i = 1, count do digests[i] = sub(rows, 44 * i - 43, 44 * i - 28) end
local stored = redis.call('HMGET', KEYS[1], unpack(digests))

local known, fresh, writes, members, added = {}, {}, {}, {ARGV[2]}, 0
for i = 1, count do
  local digest = digests[i]
  local record = stored[i] or fresh[digest]
  if record then
    known[#known + 1] = digest
    known[#known + 1] = record
  else
    record = sub(rows, 44 * i - 27, 44 * i)
    added = added + 1
    fresh[digest], members[added + 1] = record, digest
    writes[2 * added - 1], writes[2 * added] = digest, record
  end
end

if added > 0 then
  redis.call('HSET', KEYS[1], unpack(writes))
  redis.call('RPUSH', KEYS[2], table.concat(members))
  redis.call('HINCRBY', KEYS[3], ARGV[1], added)
end
return known
