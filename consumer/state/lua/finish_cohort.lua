#!lua flags=allow-oom
-- KEYS: progress, cohorts to fold, the cohort's delivered batches. ARGV: cohort.
-- Returns 1 the first time.
redis.call('ZREM', KEYS[2], ARGV[1])
redis.call('UNLINK', KEYS[3])
if tonumber(ARGV[1]) <= tonumber(redis.call('HGET', KEYS[1], 'folded') or 0) then return 0 end
redis.call('HSET', KEYS[1], 'folded', ARGV[1], 'step', 0)
return 1
