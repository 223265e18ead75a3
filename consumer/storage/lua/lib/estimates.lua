-- Adds a JSON list of increments to the estimates, as evidence from the time `now` in Unix seconds.
-- An increment is [field, purchases, epochs, half-life or 0, clicks, {slot: [purchases, epochs,
-- clicks, views]}]. One that format 1 queued lacks the last two. No field may come twice.
-- Needs table.lua.
local function add_slots(slots, weight, added)
  if weight < 1 then
    for _, cell in pairs(slots) do
      for i = 1, 4 do cell[i] = cell[i] * weight end
    end
  end
  for slot, counts in pairs(added) do
    local cell = slots[slot]
    if cell then
      for i = 1, 4 do cell[i] = cell[i] + counts[i] end
    else
      slots[slot] = counts
    end
  end
  return slots
end

local function add_estimates(increments, now)
  update_rows(cjson.decode(increments), function(stored, increment)
    local row = stored and cjson.decode(stored) or {purchases = 0, epochs = 0, as_of = now}
    local purchases, epochs, half_life, clicks, slots = unpack(increment, 2, 6)
    local weight = 1
    if half_life > 0 then
      weight = 0.5 ^ (math.max(now - row.as_of, 0) / half_life)
      row.faded_purchases = (row.faded_purchases or row.purchases) * weight + purchases
      row.faded_epochs = (row.faded_epochs or row.epochs) * weight + epochs
    else
      row.faded_purchases, row.faded_epochs = nil, nil
    end
    row.purchases, row.epochs = row.purchases + purchases, row.epochs + epochs
    if clicks and clicks > 0 then row.clicks = (row.clicks or 0) + clicks end
    row.slots = add_slots(row.slots or {}, weight, slots or {})
    row.as_of = math.max(now, row.as_of)

    local weighed_epochs = row.faded_epochs or row.epochs
    row.valuation = weighed_epochs > 1e-9
      and (row.faded_purchases or row.purchases) / weighed_epochs or nil
    return cjson.encode(row)
  end)
end
