#!lua
-- KEYS: catalogue, its versions, its offsets.
-- ARGV: a JSON object of next offsets, then a field and its listing, repeated.
-- include table.lua

-- Within one log its order decides; between logs, the timestamps do. A topic that was created again
-- is another log.
local function is_later(listing, held)
  local other_topic = listing.topic_id and held.topic_id and listing.topic_id ~= held.topic_id
  if listing.partition == held.partition and not other_topic and listing.offset ~= held.offset then
    return listing.offset > held.offset or listing.time > held.time
  end
  return listing.time >= held.time
end

local fields, rows, latest = {}, {}, {}
for i = 2, #ARGV, 2 do
  local field, row = ARGV[i], ARGV[i + 1]
  local held = latest[field] or redis.call('HGET', KEYS[1], field)
  if not held or is_later(cjson.decode(row), cjson.decode(held)) then
    fields[#fields + 1], rows[#rows + 1], latest[field] = field, row, row
  end
end
put_rows(fields, rows)

for partition, offset in pairs(cjson.decode(ARGV[1])) do
  redis.call('HSET', KEYS[3], partition, string.format('%d', offset))
end
