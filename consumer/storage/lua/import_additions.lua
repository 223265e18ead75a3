#!lua
-- KEYS: estimates or contexts, their versions, the queue of their imported increments.
-- ARGV: the time in Unix seconds.
-- Moves one piece from the queue into the estimates. Returns how many are left.
-- include table.lua
-- include estimates.lua
local piece = redis.call('LPOP', KEYS[3])
if piece then add_estimates(piece, tonumber(ARGV[1])) end
return redis.call('LLEN', KEYS[3])
