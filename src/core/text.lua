-- The twin of text.ts. Lua's own tostring keeps only 14 digits.
local sub, find, format, tonumber = string.sub, string.find, string.format, tonumber

local function slice(text, from, stop)
  return sub(text, from + 1, stop)
end

local function split(text, separator)
  local pieces, count, from = {}, 1, 1
  local at = find(text, separator, 1, true)
  while at do
    pieces[count] = sub(text, from, at - 1)
    count, from = count + 1, at + 1
    at = find(text, separator, from, true)
  end
  pieces[count] = sub(text, from)
  return pieces
end

local function join(pieces)
  return table.concat(pieces, ",")
end

local function toCount(text)
  if text == "0" then return 0 end
  return #text <= 16 and find(text, "^%d+$") and tonumber(text) or -1
end

local function digits(value)
  return value == 0 and "0" or format("%d", value)
end

local function padded(value, width)
  local text = format("%d", value)
  return sub("0000000000000000", 1, width - #text) .. text
end
