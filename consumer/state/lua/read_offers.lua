#!lua flags=no-writes
-- KEYS: a shard's offers, the cohort's list. ARGV: first element, offers after which to stop.
-- Returns, for each element read, its token followed by the records of its offers.
-- include members.lua
local runs, offers = {}, 0
while offers < tonumber(ARGV[2]) do
  local element = redis.call('LINDEX', KEYS[2], ARGV[1] + #runs)
  if not element then break end
  local records = redis.call('HMGET', KEYS[1], unpack(digests_in(element)))
  for i = 1, #records do
    -- Absent only if Redis evicted the shard.
    if not records[i] then records[i] = '' end
  end
  runs[#runs + 1] = string.sub(element, 1, 8) .. table.concat(records)
  offers = offers + #records
end
return runs
