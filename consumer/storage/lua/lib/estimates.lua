-- Adds a JSON list of [field, purchases, epochs, half-life or 0] to the estimates, as evidence
-- from the time `now` in Unix seconds. No field may come twice. Needs table.lua.
local function add_estimates(increments, now)
  update_rows(cjson.decode(increments), function(stored, increment)
    local row = stored and cjson.decode(stored) or {purchases = 0, epochs = 0, as_of = now}
    local purchases, epochs, half_life = increment[2], increment[3], increment[4]
    if half_life > 0 then
      local weight = 0.5 ^ (math.max(now - row.as_of, 0) / half_life)
      row.faded_purchases = (row.faded_purchases or row.purchases) * weight + purchases
      row.faded_epochs = (row.faded_epochs or row.epochs) * weight + epochs
    else
      row.faded_purchases, row.faded_epochs = nil, nil
    end
    row.purchases, row.epochs = row.purchases + purchases, row.epochs + epochs
    row.as_of = math.max(now, row.as_of)

    local weighed_epochs = row.faded_epochs or row.epochs
    row.valuation = weighed_epochs > 1e-9
      and (row.faded_purchases or row.purchases) / weighed_epochs or nil
    return cjson.encode(row)
  end)
end
