-- Moves a gate between Redis and the compiled core, which stands above this in the script. wire.ts is the other end.
-- KEYS[1] is the gate. ARGV is the caller's guess at the key's type, the caller's clock, and then the operations.
local key, call, try = KEYS[1], redis.call, redis.pcall

local operations, record, rules, i = {}, nil, nil, 3
while ARGV[i] do
  local name, value = ARGV[i], ARGV[i + 1]
  if name == "kind" then
    rules = {}
    record = { kind = value, rules = rules, cost = nil, maxWait = nil }
    operations[#operations + 1] = record
  elseif name == "rule" then
    record = { id = value, meter = nil, limit = nil, window = nil, step = nil }
    rules[#rules + 1] = record
  elseif name == "meter" or name == "unit" or name == "id" or name == "terms" or name == "assign" then
    record[name] = value
  elseif name == "units" then
    record.units = record.units or {}
    record.units[split(value)[1]] = tonumber(split(value)[2])
  elseif name == "edges" or name == "plan" or name == "cut" or name == "frames" then
    local numbers = {}
    for item in string.gmatch(value, "[^,]+") do numbers[#numbers + 1] = tonumber(item) end
    record[name] = numbers
  else
    record[name] = value + 0
  end
  i = i + 2
end

local time = try("TIME")
local clock = time.err and tonumber(ARGV[2]) or time[1] * 1000 + math.floor(time[2] / 1000)

-- A small gate is a string, since one SET stores it with its TTL. One with pages is a hash, whose field "ttl" says
-- until when the key lives, so that most calls need no PEXPIRE.
local paged, livesUntil, head = ARGV[1] == "hash", 0, ""
for _ = 1, 2 do
  local found = paged and try("HMGET", key, "gate", "ttl") or try("GET", key)
  if type(found) == "table" and found.err then
    if not find(found.err, "WRONGTYPE", 1, true) then return found end
    paged = not paged
  elseif paged then
    head, livesUntil = found[1], tonumber(found[2]) or 0
    break
  else
    head = found
    break
  end
end

local gate = ____exports.loadGate(head or nil, function(name) return paged and call("HGET", key, name) or nil end, clock)
local applied = ____exports.applyStored(gate, operations)
local change = applied.change

if change and change.expires == 0 then
  if head then call("DEL", key) end
  paged = false
elseif change and not change.paged then
  call("SET", key, change.head, "PX", digits(change.expires - clock))
  paged = false
elseif change then
  if change.cleared or not paged or not head then
    call("DEL", key)
    livesUntil = 0
  end
  local writes, drops = change.writes, change.drops
  local slack = math.min(60000, math.floor((change.expires - clock) / 16))
  local renew = change.expires > livesUntil or change.expires + 60000 < livesUntil
  if renew then livesUntil = change.expires + slack end
  -- unpack takes a few thousand values at most.
  call("HSET", key, "gate", change.head, "ttl", digits(livesUntil), unpack(writes, 1, math.min(#writes, 1000)))
  for i = 1001, #writes, 1000 do call("HSET", key, unpack(writes, i, math.min(#writes, i + 999))) end
  for i = 1, #drops, 1000 do call("HDEL", key, unpack(drops, i, math.min(#drops, i + 999))) end
  if renew then call("PEXPIRE", key, digits(livesUntil - clock)) end
  paged = true
end

-- The list is made at the size of the usual reply, so that it need not grow.
local reply, size = { paged and 1 or 0, gate.now, nil, nil, nil, nil, nil, nil, nil, nil, nil, nil }, 2
for n = 1, #applied.results do
  local result = applied.results[n]
  local parts = result.rules
  reply[size + 1], reply[size + 2], reply[size + 3] = result.outcome, result.at, result.openAt
  reply[size + 4] = result.times or 1
  if result.terms or result.granted then
    reply[size + 5] = result.terms or { result.granted }
    size = size + 1
  end
  reply[size + 5] = #parts
  size = size + 5
  for m = 1, #parts do
    local part = parts[m]
    reply[size + 1], reply[size + 2], reply[size + 3] = part.outcome, part.limit, part.remaining
    reply[size + 4], reply[size + 5] = part.at, part.resetAt
    size = size + 5
    if part.frames then
      size = size + 1
      reply[size] = part.frames
    end
  end
end
return reply
