#!lua
-- KEYS: progress, plans, the cohort's plan keys. ARGV: cohort, then a plan key and its plan, repeated.
-- Returns 0 if the cohort is sealed.
-- include sealed.lua
if is_sealed(ARGV[1]) then return 0 end
for i = 2, #ARGV, 2 do
  if redis.call('HSETNX', KEYS[2], ARGV[i], ARGV[i + 1]) == 1 then
    redis.call('RPUSH', KEYS[3], ARGV[i])
  end
end
return 1
