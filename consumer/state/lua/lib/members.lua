-- The digests in one element of a cohort's list: a batch's 8-byte token, then 16 bytes each.
local function digests_in(element)
  local digests, sub = {}, string.sub
  for i = 1, (#element - 8) / 16 do
    digests[i] = sub(element, 16 * i - 7, 16 * i + 8)
  end
  return digests
end
