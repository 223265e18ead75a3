#!lua flags=allow-oom
-- KEYS: a table of sums, its versions, progress.
-- ARGV: cohort, step, a JSON list of [field, {name: amount}].
-- include table.lua
-- include step.lua
if not claim_step(ARGV[1], ARGV[2]) then return end
update_rows(cjson.decode(ARGV[3]), function(stored, change)
  local sums = stored and cjson.decode(stored) or {}
  for name, amount in pairs(change[2]) do sums[name] = (sums[name] or 0) + amount end
  return cjson.encode(sums)
end)
