#!lua flags=allow-oom
-- KEYS: progress, the cohort's delivered batches. ARGV: cohort, the batch's id.
-- include sealed.lua
if not is_sealed(ARGV[1]) then redis.call('RPUSH', KEYS[2], ARGV[2]) end
