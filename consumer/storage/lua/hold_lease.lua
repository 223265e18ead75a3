#!lua flags=allow-oom
-- KEYS: leader. ARGV: the worker's name, the term in ms. Returns 1 if the worker holds the lease.
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
