#!lua
-- KEYS: progress, granted, the cohort's reservations.
-- ARGV: cohort, showings wanted, a JSON list of [field, ceiling or -1].
-- Returns the showings given, the positions (from 0) of the products that got them, and each
-- product's granted sum; or nil if the cohort is sealed.
-- include sealed.lua
if is_sealed(ARGV[1]) then return false end

local requests, showings = cjson.decode(ARGV[3]), tonumber(ARGV[2])
local served, granted = {}, {}
for i, request in ipairs(requests) do
  granted[i] = tonumber(redis.call('HGET', KEYS[2], request[1]) or 0)
  local room = request[2] < 0 and showings or request[2] - granted[i]
  if room > 0 then
    showings = math.min(showings, room)
    served[#served + 1] = i - 1
  end
end

for _, position in ipairs(served) do
  local field = requests[position + 1][1]
  granted[position + 1] = redis.call('HINCRBY', KEYS[2], field, showings)
  redis.call('HINCRBY', KEYS[3], field, showings)
end
return {showings, served, granted}
