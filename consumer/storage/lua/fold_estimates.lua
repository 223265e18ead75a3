#!lua flags=allow-oom
-- KEYS: estimates or contexts, their versions, progress. ARGV: cohort, step, increments.
-- include table.lua
-- include estimates.lua
-- include step.lua
if claim_step(ARGV[1], ARGV[2]) then add_estimates(ARGV[3], ARGV[1] / 1000) end
