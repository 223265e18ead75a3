#!lua flags=allow-oom
-- KEYS: a table of sums, its versions, progress.
-- ARGV: cohort, step, a JSON list of [field, {name: amount}, half-life or 0].
-- Under a half-life, each go-on sum also has a twin named faded_NAME, as of the time `as_of`.
-- `period` is not a sum: a row of another period starts again from nothing.
-- include table.lua
-- include step.lua
local now = ARGV[1] / 1000

local function fade(sums, added, half_life)
  local weight = half_life > 0 and 0.5 ^ (math.max(now - (sums.as_of or now), 0) / half_life)
  local faded = {}
  for name, amount in pairs(sums) do
    if string.find(name, '^could_go_on_') or string.find(name, '^went_on_') then
      faded['faded_' .. name] = weight
        and (sums['faded_' .. name] or amount) * weight + (added[name] or 0)
    end
  end
  for name, amount in pairs(faded) do sums[name] = amount or nil end
  sums.as_of = weight and math.max(now, sums.as_of or now) or nil
end

if not claim_step(ARGV[1], ARGV[2]) then return end
update_rows(cjson.decode(ARGV[3]), function(stored, change)
  local sums, added, half_life = stored and cjson.decode(stored) or {}, change[2], change[3]
  if added.period ~= sums.period then sums = {period = added.period} end
  added.period = nil
  for name in pairs(added) do sums[name] = sums[name] or 0 end
  if half_life > 0 or sums.as_of then fade(sums, added, half_life) end
  for name, amount in pairs(added) do sums[name] = sums[name] + amount end
  return cjson.encode(sums)
end)
