#!lua flags=allow-oom
-- KEYS: progress. ARGV: the last cohort that the caller would fold.
-- Returns the last cohort of the fold under way, which is the caller's if none was.
local progress = redis.call('HMGET', KEYS[1], 'folded', 'fold_until')
if tonumber(progress[2] or 0) > tonumber(progress[1] or 0) then return progress[2] end
redis.call('HSET', KEYS[1], 'fold_until', ARGV[1])
return ARGV[1]
