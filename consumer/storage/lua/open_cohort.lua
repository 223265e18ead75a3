#!lua
-- KEYS: progress, cohorts to fold, cohorts kept. ARGV: cohort, until when to keep it.
-- Returns 0 if it is sealed.
-- include sealed.lua
if is_sealed(ARGV[1]) then return 0 end
redis.call('ZADD', KEYS[2], ARGV[1], ARGV[1])
redis.call('ZADD', KEYS[3], 'GT', ARGV[2], ARGV[1])
return 1
