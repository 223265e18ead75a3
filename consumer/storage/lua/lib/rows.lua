-- Splits rows of a digest and a record by a struct format. Returns the digests, and the digests
-- and records in turn, as HSET takes them. One call to struct.unpack is far cheaper than a loop.
local function split_rows(rows, format)
  local writes, digests = {struct.unpack(format, rows)}, {}
  writes[#writes] = nil
  for i = 1, #writes / 2 do digests[i] = writes[2 * i - 1] end
  return digests, writes
end

-- Writes the pairs, but for those at the positions that `skipped` holds as keys.
local function write_rows(writes, skipped)
  if next(skipped) then
    local kept = {}
    for i = 1, #writes / 2 do
      if not skipped[i] then
        kept[#kept + 1], kept[#kept + 2] = writes[2 * i - 1], writes[2 * i]
      end
    end
    writes = kept
  end
  if #writes > 0 then redis.call('HSET', KEYS[1], unpack(writes)) end
end
