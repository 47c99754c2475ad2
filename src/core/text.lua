-- The twin of text.ts. Lua's own tostring keeps only 14 digits.
local sub, find, format, tonumber = string.sub, string.find, string.format, tonumber

local function slice(text, from, stop)
  return sub(text, from + 1, stop)
end

local function indexOf(text, piece, from)
  return (find(text, piece, from + 1, true) or 0) - 1
end

local function split(text)
  local pieces, count, from = {}, 1, 1
  local at = find(text, ",", 1, true)
  while at do
    pieces[count] = sub(text, from, at - 1)
    count, from = count + 1, at + 1
    at = find(text, ",", from, true)
  end
  pieces[count] = sub(text, from)
  return pieces
end

local function join(pieces)
  return table.concat(pieces, ",")
end

local function toCount(text)
  local value = text == "0" and 0 or tonumber(text)
  return value and value >= 0 and value % 1 == 0 and value or -1
end

local function digits(value)
  return value == 0 and "0" or format("%d", value)
end

local function padded(text, width)
  return #text < width and string.rep("0", width - #text) .. text or text
end

local function list()
  return {}
end

local function dictionary()
  return {}
end
