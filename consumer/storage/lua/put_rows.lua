#!lua
-- KEYS: rows, versions. ARGV: a field and its row, repeated.
-- include table.lua
local fields, rows = {}, {}
for i = 1, #ARGV / 2 do fields[i], rows[i] = ARGV[2 * i - 1], ARGV[2 * i] end
put_rows(fields, rows)
