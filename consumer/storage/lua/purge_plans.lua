#!lua flags=allow-oom
-- KEYS: plans, the cohort's plan keys, cohorts kept. ARGV: cohort, most plans.
-- Returns 1 if more may be left.
local plan_keys = redis.call('LPOP', KEYS[2], ARGV[2])
if plan_keys then
  redis.call('HDEL', KEYS[1], unpack(plan_keys))
  return 1
end
redis.call('ZREM', KEYS[3], ARGV[1])
return 0
