#!lua flags=allow-oom
-- KEYS: a shard's offers, or the progress hash. ARGV: cohort.
-- Returns the last cohort that was sealed before, or 0.
local sealed = tonumber(redis.call('HGET', KEYS[1], 'sealed') or 0)
if tonumber(ARGV[1]) > sealed then redis.call('HSET', KEYS[1], 'sealed', ARGV[1]) end
return sealed
