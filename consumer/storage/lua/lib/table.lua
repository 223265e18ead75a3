-- Writes rows of the table at KEYS[1] (rows) and KEYS[2] (versions), each under a new version.
local function put_rows(fields, rows)
  if #fields == 0 then return end
  local version = tonumber(redis.call('ZRANGE', KEYS[2], -1, -1, 'WITHSCORES')[2]) or 0
  local by_field, by_version = {}, {}
  for i, field in ipairs(fields) do
    by_field[2 * i - 1], by_field[2 * i] = field, rows[i]
    by_version[2 * i - 1], by_version[2 * i] = string.format('%d', version + i), field
  end
  redis.call('HSET', KEYS[1], unpack(by_field))
  redis.call('ZADD', KEYS[2], unpack(by_version))
end

-- Rewrites the row that each change names in its first element, as update(row or false, change).
local function update_rows(changes, update)
  if #changes == 0 then return end
  local fields = {}
  for i, change in ipairs(changes) do fields[i] = change[1] end
  local rows = redis.call('HMGET', KEYS[1], unpack(fields))
  for i, change in ipairs(changes) do rows[i] = update(rows[i], change) end
  put_rows(fields, rows)
end
