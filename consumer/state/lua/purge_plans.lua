#!lua flags=allow-oom
-- KEYS: plans, the cohort's tickets, cohorts kept. ARGV: cohort, most plans.
-- Returns 1 if more may be left.
local tickets = redis.call('LPOP', KEYS[2], ARGV[2])
if tickets then
  redis.call('HDEL', KEYS[1], unpack(tickets))
  return 1
end
redis.call('ZREM', KEYS[3], ARGV[1])
return 0
