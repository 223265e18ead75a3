#!lua flags=allow-oom
-- KEYS: progress, cohorts to fold, the fold's tallies, each cohort's delivered batches.
-- ARGV: the last cohort. Returns 1 the first time.
redis.call('ZREMRANGEBYSCORE', KEYS[2], 0, ARGV[1])
redis.call('UNLINK', unpack(KEYS, 3))
if tonumber(ARGV[1]) <= tonumber(redis.call('HGET', KEYS[1], 'folded') or 0) then return 0 end
redis.call('HSET', KEYS[1], 'folded', ARGV[1], 'step', 0)
return 1
