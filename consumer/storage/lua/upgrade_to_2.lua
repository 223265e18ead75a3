#!lua flags=allow-oom
-- KEYS: meta, progress, the plans that format 1's page showed. ARGV: the new meta record.
-- Every row of format 1 is valid in format 2, so no data is rewritten.
local meta = redis.call('GET', KEYS[1])
if not meta or cjson.decode(meta).format ~= 1 then return end

-- A format 1 leader would misread records that have a tail. It begins a fold by reading `folding`
-- as a number, so text in that field stops it, even if it was frozen during the upgrade. A fold
-- that it has begun covers only cohorts that were sealed before now, and any worker may finish it.
local under_way = redis.call('HGET', KEYS[2], 'folding') or 0
redis.call('HSET', KEYS[2], 'fold_until', under_way, 'folding', 'closed to format 1')
redis.call('UNLINK', KEYS[3])
redis.call('SET', KEYS[1], ARGV[1])
