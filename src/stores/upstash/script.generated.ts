// Made by `npm run generate` from src/core and main.lua. Do not edit.
/** Without this first line, a script locks the whole Upstash database. Stock Redis rejects it. */
export const KEY_LOCKING = "#!lua flags=allow-key-locking\n";
export const SHA_LOCKING = "e54b65742fde3d4ba227ea5c966f046db5d059d2";
export const SHA_PLAIN = "7de97e02ee001bf1f9dc82309a4ed01d540eecd4";
export const SCRIPT: string = `local sub, find, format, tonumber = string.sub, string.find, string.format, tonumber
local function slice(text, from, stop)
return sub(text, from + 1, stop)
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
local divide, scaleDown, scaleUp, liveSlot, openSlot, frameBefore, countIn, addToFrame, book, frameStart, frameCount, frameOpens, changeFrame, framesMeter, periodStart, periodEnd, countBefore, carried, periodsMeter, bucketMeter, fingerprint, withdrawTurns, cancelTurn, claimTurn, joinQueue, shareAt, afterCut, limitAt, nextChange, cutLimits, meterOf, capacityAt, openRule, closeFor, keptFree, earliestFit, earliestForAll, mayReserve, take, plainResult, needsNewSlot, applyOther, pageName, pageOf, saveHeld, frames, periods, bucket
function divide(a, b, add, by)
local product = a * b + add
if product <= 9007199254740991 then
local quotient = math.floor(product / by)
return {whole = quotient, rest = product - quotient * by}
end
local whole = math.floor(add / by)
local rest = add - whole * by
local termWhole = math.floor(b / by)
local termRest = b - termWhole * by
local left = a
while left > 0 do
if left % 2 == 1 then
local over = rest >= by - termRest
whole = whole + (termWhole + (over and 1 or 0))
rest = over and rest - (by - termRest) or rest + termRest
end
local doubles = termRest >= by - termRest
termWhole = termWhole * 2 + (doubles and 1 or 0)
termRest = doubles and termRest - (by - termRest) or termRest * 2
left = math.floor(left / 2)
end
return {
whole = math.min(whole, 9007199254740991),
rest = rest
}
end
function scaleDown(a, b, by)
return divide(a, b, 0, by).whole
end
function scaleUp(a, b, by)
return divide(a, b, by - 1, by).whole
end
function liveSlot(gate, id)
local slot = gate:find(id)
return slot ~= nil and slot.expires > gate.now and slot or nil
end
function openSlot(gate, id)
local slot = gate:find(id) or gate:add(id)
if slot.expires <= gate.now then
slot.expires = 0
slot.sum = 0
slot.at = 0
slot.part = 0
slot.since = gate.now
slot.first = 0
slot.stop = 0
end
return slot
end
function frameBefore(slot, ____until)
local index = slot.stop - 1
while index >= slot.first and slot:time(index) >= ____until do
index = index - 1
end
return index
end
function countIn(slot, start, ____until)
local index = frameBefore(slot, ____until)
return index >= slot.first and slot:time(index) >= start and slot:count(index) or 0
end
function addToFrame(slot, start, ____until, stamp, delta)
local index = frameBefore(slot, ____until)
local time = index >= slot.first and slot:time(index) or -1
if time < start then
if delta <= 0 then
return 0
end
do
local i = slot.stop
while i > index + 1 do
slot:put(
i,
slot:time(i - 1),
slot:count(i - 1)
)
i = i - 1
end
end
slot:put(index + 1, stamp, delta)
slot.stop = slot.stop + 1
return delta
end
local count = slot:count(index)
local change = math.max(
-count,
math.min(delta, 9007199254740991 - count)
)
if count + change > 0 then
slot:put(
index,
math.max(time, stamp),
count + change
)
else
slot.stop = slot.stop - 1
do
local i = index
while i < slot.stop do
slot:put(
i,
slot:time(i + 1),
slot:count(i + 1)
)
i = i + 1
end
end
end
return change
end
function book(slot, at, delta)
local change = addToFrame(
slot,
at,
at + 1,
at,
delta
)
slot.expires = slot.stop > slot.first and slot:time(slot.stop - 1) or 0
return change
end
function frameStart(rule, time)
local step = rule.step or 1
return math.floor(time / step) * step
end
function frameCount(slot, rule, time)
local start = frameStart(rule, time)
return countIn(slot, start, start + (rule.step or 1))
end
function frameOpens(slot, rule, cost, from)
if rule.frameLimit == nil or from == 9007199254740991 then
return from
end
if cost > rule.frameLimit then
return 9007199254740991
end
local time = from
while frameCount(slot, rule, time) > rule.frameLimit - cost do
time = frameStart(rule, time) + (rule.step or 1)
end
return time
end
function changeFrame(slot, rule, delta, at)
local start = frameStart(rule, at)
local stamp = (rule.meter == "aligned" or delta < 0) and start or at
local change = addToFrame(
slot,
start,
start + (rule.step or 1),
stamp,
math.min(delta, 9007199254740991 - slot.sum)
)
slot.sum = slot.sum + change
slot.expires = slot.stop > slot.first and slot:time(slot.stop - 1) + rule.window or 0
return change
end
function framesMeter()
return {
tidy = function(slot, rule, now)
while slot.first < slot.stop and slot:time(slot.first) <= now - rule.window do
slot.sum = slot.sum - slot:count(slot.first)
slot.first = slot.first + 1
end
end,
used = function(slot)
return slot.sum
end,
earliest = function(slot, rule, _limit, spare, from)
if spare < 0 then
return 9007199254740991
end
if slot.sum <= spare then
return from
end
local fromOldest = slot.sum - spare <= spare
local index = fromOldest and slot.first or slot.stop - 1
local left = (fromOldest and slot.sum - spare or spare + 1) - slot:count(index)
while left > 0 do
index = index + (fromOldest and 1 or -1)
left = left - slot:count(index)
end
return math.max(
from,
slot:time(index) + rule.window
)
end,
resetAt = function(slot)
return slot.expires
end,
charge = function(_gate, slot, rule, _limit, cost, at)
changeFrame(slot, rule, cost, at)
end,
adjust = function(gate, slot, rule, _limit, delta, at)
if at >= slot.since and frameCount(slot, rule, at) > 0 then
changeFrame(slot, rule, delta, at)
elseif delta > 0 then
changeFrame(slot, rule, delta, gate.now)
end
end
}
end
function periodStart(rule, time)
local edge = 0
if rule.edges ~= nil then
edge = rule.edges[1]
for ____, next in ipairs(rule.edges) do
if next > time and edge <= time then
return edge
end
if next <= time then
edge = next
end
end
end
return edge + math.floor((time - edge) / rule.window) * rule.window
end
function periodEnd(rule, start)
return periodStart(
rule,
start + math.floor(rule.window * 1.5)
)
end
function countBefore(slot, rule, start)
return start > 0 and countIn(
slot,
math.max(
0,
periodStart(rule, start - 1)
),
start
) or 0
end
function carried(slot, rule, limit, time)
if rule.carry == nil then
return 0
end
local before = countBefore(
slot,
rule,
periodStart(rule, time)
)
return before > 0 and before < limit and math.min(
rule.carryMax or 0,
scaleDown(limit - before, rule.carry, 1000000)
) or 0
end
function periodsMeter()
local function lastEnd(slot, rule, withNext)
if slot.stop == slot.first then
return 0
end
local ____until = periodEnd(
rule,
periodStart(
rule,
slot:time(slot.stop - 1)
)
)
return withNext and periodEnd(rule, ____until) or ____until
end
local function change(slot, rule, delta, at)
local start = periodStart(rule, at)
addToFrame(
slot,
start,
periodEnd(rule, start),
math.max(0, start),
delta
)
slot.expires = lastEnd(slot, rule, rule.meter == "weighted" or rule.carry ~= nil)
end
return {
tidy = function(slot, rule, now)
local previous = periodStart(
rule,
periodStart(rule, now) - 1
)
while slot.first < slot.stop and slot:time(slot.first) < previous do
slot.first = slot.first + 1
end
end,
used = function(slot, rule, _limit, now)
local start = periodStart(rule, now)
local ____until = periodEnd(rule, start)
local fading = rule.meter == "weighted" and scaleUp(
countBefore(slot, rule, start),
____until - now,
rule.window
) or 0
return countIn(slot, start, ____until) + fading
end,
earliest = function(slot, rule, limit, spare, from)
local settled = math.max(
from,
lastEnd(slot, rule, true)
)
local time = from
while time <= settled do
local start = periodStart(rule, time)
local ____until = periodEnd(rule, start)
local room = spare + carried(slot, rule, limit, time) - countIn(slot, start, ____until)
if room >= 0 then
local fading = rule.meter == "weighted" and countBefore(slot, rule, start) or 0
if fading > room then
time = math.max(
time,
____until - scaleDown(room, rule.window, fading)
)
end
if time < ____until then
return time
end
end
time = ____until
if spare < 0 and countIn(slot, start, ____until) == 0 then
local next = frameBefore(slot, ____until) + 1
if next >= slot.stop then
return 9007199254740991
end
time = math.max(
____until,
slot:time(next)
)
end
end
return 9007199254740991
end,
resetAt = function(slot, rule)
return lastEnd(slot, rule, rule.meter == "weighted")
end,
charge = function(_gate, slot, rule, _limit, cost, at)
change(slot, rule, cost, at)
end,
adjust = function(gate, slot, rule, _limit, delta, at)
local oldest = periodStart(rule, gate.now) - (rule.meter == "weighted" and rule.window or 0)
if at >= slot.since and at >= oldest then
change(slot, rule, delta, at)
elseif delta > 0 then
change(slot, rule, delta, gate.now)
end
end
}
end
function bucketMeter()
local function refilledAt(slot, rule, limit, spare)
if slot.sum <= spare then
return slot.at
end
local wait = divide(
slot.sum - spare - 1,
rule.window,
rule.window - slot.part,
math.max(1, limit)
)
return math.min(9999999999999, slot.at + wait.whole + (wait.rest > 0 and 1 or 0))
end
local function freedAt(slot, rule, limit, spare)
local time = refilledAt(slot, rule, limit, spare)
return slot.expires > 0 and math.min(time, slot.expires) or time
end
local function mark(slot, time, missing)
while slot.first < slot.stop and slot:count(slot.stop - 1) >= missing do
slot.stop = slot.stop - 1
end
if slot.stop - slot.first >= 16 then
slot.first = slot.first + 1
end
slot:put(slot.stop, time, missing)
slot.stop = slot.stop + 1
end
local function spend(slot, rule, limit, cost, at, reserved)
local time = math.max(at, slot.at)
local full = freedAt(slot, rule, limit, 0)
local marked = slot.id == rule.id
if time >= full then
slot.since = time
if marked then
slot.stop = slot.first
end
end
if time < full or reserved and time == refilledAt(slot, rule, limit, 0) then
local back = divide(time - slot.at, limit, slot.part, rule.window)
if marked and time < full and back.whole > 0 then
mark(slot, time, slot.sum - back.whole)
end
slot.sum = math.max(
0,
math.min(9007199254740991, slot.sum - back.whole + cost)
)
slot.part = slot.sum > 0 and back.rest or 0
else
slot.sum = cost
slot.part = 0
end
slot.at = time
slot.expires = 0
end
local function copy(source, target)
target.sum = source.sum
target.at = source.at
target.part = source.part
target.since = source.since
end
local function catchUp(ahead, rule, limit, now)
ahead.expires = 0
while ahead.first < ahead.stop and ahead:time(ahead.first) <= now do
spend(
ahead,
rule,
limit,
ahead:count(ahead.first),
ahead:time(ahead.first),
true
)
ahead.first = ahead.first + 1
end
end
local function dropMarksAfter(slot, time)
while slot.first < slot.stop and slot:time(slot.stop - 1) > time do
slot.stop = slot.stop - 1
end
end
local function replay(slot, ahead, rule, limit, now)
copy(ahead, slot)
slot.expires = 0
dropMarksAfter(slot, now)
do
local i = ahead.first
while i < ahead.stop do
spend(
slot,
rule,
limit,
ahead:count(i),
ahead:time(i),
true
)
i = i + 1
end
end
end
local function giveBack(slot, present, units, at)
dropMarksAfter(slot, present.at)
local from = slot.stop
local owed = math.min(units, present.sum)
do
while from > slot.first and slot:time(from - 1) > at do
owed = math.min(
owed,
slot:count(from - 1)
)
from = from - 1
end
end
do
local i = from
while i < slot.stop do
slot:put(
i,
slot:time(i),
slot:count(i) - owed
)
i = i + 1
end
end
present.sum = present.sum - owed
if present.sum == 0 then
present.part = 0
end
end
local function setExpiry(slot, rule, limit)
slot.expires = refilledAt(slot, rule, limit, 0) + (rule.initial == nil and 0 or 86400000)
end
return {
tidy = function()
end,
used = function(slot, rule, limit, now)
if now <= slot.at then
return slot.sum
end
return math.max(
0,
slot.sum - divide(now - slot.at, limit, slot.part, rule.window).whole
)
end,
earliest = function(slot, rule, limit, spare, from)
return spare < 0 and 9007199254740991 or math.max(
from,
freedAt(slot, rule, limit, spare)
)
end,
resetAt = function(slot, rule, limit)
return freedAt(slot, rule, limit, 0)
end,
charge = function(gate, slot, rule, limit, cost, at)
local ahead = at > gate.now and openSlot(gate, rule.id .. "+") or nil
if ahead ~= nil then
if ahead.expires == 0 then
copy(slot, ahead)
end
catchUp(ahead, rule, limit, gate.now)
book(ahead, at, cost)
end
if ahead ~= nil and at < ahead.expires then
replay(
slot,
ahead,
rule,
limit,
gate.now
)
else
spend(
slot,
rule,
limit,
cost,
at,
at > gate.now
)
end
setExpiry(slot, rule, limit)
end,
adjust = function(gate, slot, rule, limit, delta, at)
local now = gate.now
local ahead = liveSlot(gate, rule.id .. "+")
if ahead ~= nil then
catchUp(ahead, rule, limit, now)
elseif slot.expires == 0 and delta <= 0 then
return
end
local present = ahead or slot
if at <= now or ahead == nil then
spend(
present,
rule,
limit,
math.max(0, delta),
now,
false
)
end
if delta < 0 and at <= now and at >= present.since then
giveBack(slot, present, 0 - delta, at)
end
if ahead ~= nil then
book(ahead, at, at > now and delta or 0)
replay(
slot,
ahead,
rule,
limit,
now
)
end
setExpiry(slot, rule, limit)
end
}
end
function fingerprint(rules)
local meters = {
frames = 1,
aligned = 2,
leases = 3,
periods = 4,
weighted = 5,
bucket = 6
}
local hash = 0
for ____, rule in ipairs(rules) do
local shape = {
meters[rule.meter],
rule.limit,
rule.window,
rule.step or 0,
rule.frameLimit or 0
}
local slack = {rule.burst or 0, rule.debt or 0, rule.carry or 0, rule.carryMax or 0}
for ____, numbers in ipairs({shape, slack, rule.plan or ({}), rule.edges or ({})}) do
for ____, value in ipairs(numbers) do
hash = divide(hash, 65599, value, 2147483647).rest
end
end
end
return hash
end
function withdrawTurns(gate)
local vacant = gate:find("V")
if vacant ~= nil then
vacant.expires = 0
end
end
function cancelTurn(gate, queue, rules, cost, at)
local freed = 0 - book(queue, at, -cost)
local hash = fingerprint(rules)
local ____opt_0 = liveSlot(gate, "V")
if (____opt_0 and ____opt_0.part) ~= hash then
withdrawTurns(gate)
end
local vacant = openSlot(gate, "V")
vacant.part = hash
while vacant.first < vacant.stop and vacant:time(vacant.stop - 1) > queue.expires do
vacant.stop = vacant.stop - 1
end
book(vacant, at, at <= queue.expires and freed or 0)
end
function claimTurn(gate, rules, cost, from, last)
local vacant = liveSlot(gate, "V")
if vacant == nil or vacant.part ~= fingerprint(rules) then
return nil
end
do
local i = vacant.first
while i < vacant.stop and vacant:time(i) <= last do
local at = vacant:time(i)
if at >= from and vacant:count(i) >= cost then
while vacant.first < vacant.stop and vacant:time(vacant.first) < from do
vacant.first = vacant.first + 1
end
book(vacant, at, -cost)
return at
end
i = i + 1
end
end
return nil
end
function joinQueue(gate, cost, at)
local queue = openSlot(gate, "Q")
while queue.first < queue.stop and queue:time(queue.first) <= gate.now do
queue.first = queue.first + 1
end
book(queue, at, cost)
return queue.expires
end
function shareAt(cut, time)
return math.min(
1000000,
cut.sum + math.floor((time - cut.at) / math.max(1, cut.since)) * cut.part
)
end
function afterCut(cut, value, time)
if cut == nil or value == 0 then
return value
end
return math.max(
1,
scaleDown(
value,
shareAt(cut, time),
1000000
)
)
end
function limitAt(rule, cut, time)
local limit = rule.limit
local plan = rule.plan
if plan ~= nil then
do
local i = 0
while i < #plan and plan[i + 1] <= time do
limit = plan[i + 1 + 1]
i = i + 2
end
end
end
return afterCut(cut, limit, time)
end
function nextChange(rule, cut, time)
local next = 9007199254740991
if cut ~= nil and time < cut.expires and shareAt(cut, time) < 1000000 then
local interval = math.max(1, cut.since)
next = time + interval - (time - cut.at) % interval
end
local plan = rule.plan
if plan ~= nil then
do
local i = 0
while i < #plan do
if plan[i + 1] > time then
return math.min(next, plan[i + 1])
end
i = i + 2
end
end
end
return next
end
function cutLimits(gate, terms, admitted)
local cut = openSlot(gate, "C")
if cut.expires > 0 and admitted ~= nil and admitted <= cut.at then
return
end
local share = cut.expires > 0 and shareAt(cut, gate.now) or 1000000
cut.sum = math.max(
terms[2],
scaleDown(share, terms[1], 1000000)
)
cut.at = gate.now
cut.part = terms[3]
cut.since = terms[4]
cut.expires = gate.now + math.ceil((1000000 - cut.sum) / cut.part) * cut.since
gate.changed = true
withdrawTurns(gate)
end
function meterOf(rule)
if rule.meter == "bucket" then
if bucket == nil then
bucket = bucketMeter()
end
return bucket
end
if rule.meter == "periods" or rule.meter == "weighted" then
if periods == nil then
periods = periodsMeter()
end
return periods
end
if frames == nil then
frames = framesMeter()
end
return frames
end
function capacityAt(rule, cut, limit, time)
return (rule.burst == nil or limit == 0) and limit or afterCut(cut, rule.burst, time)
end
function openRule(gate, rule, cut)
local slot = openSlot(gate, rule.id)
if slot.expires > 0 then
meterOf(rule).tidy(slot, rule, gate.now)
elseif rule.initial ~= nil then
slot.sum = math.max(
0,
capacityAt(
rule,
cut,
limitAt(rule, cut, gate.now),
gate.now
) - rule.initial
)
slot.at = gate.now
end
return slot
end
function closeFor(gate, op)
local block = openSlot(gate, "B")
local ____until = gate.now + (op.blockFor or 0)
block.expires = math.max(block.expires, ____until)
if op.kind ~= "overload" then
block.at = math.max(block.at, ____until)
end
gate.changed = true
return block.expires
end
function keptFree(op, capacity)
return (op.keep == nil or capacity == 0) and 0 or math.min(
capacity - 1,
scaleUp(capacity, op.keep, 1000000)
)
end
function earliestFit(slot, rule, cut, op, from)
local cost = op.cost or 0
local time = from
while time < 9007199254740991 do
local limit = limitAt(rule, cut, time)
local ____until = nextChange(rule, cut, time)
if limit > 0 then
local capacity = capacityAt(rule, cut, limit, time)
local spare = capacity - keptFree(op, capacity) - cost + (rule.debt or 0)
local fit = frameOpens(
slot,
rule,
cost,
meterOf(rule).earliest(
slot,
rule,
limit,
spare,
time
)
)
if fit < ____until then
return fit
end
end
time = ____until
end
return 9007199254740991
end
function earliestForAll(slots, cut, op, from)
local time = from
local tried = -1
while tried ~= time do
tried = time
do
local i = 0
while i < #slots do
time = earliestFit(
slots[i + 1],
op.rules[i + 1],
cut,
op,
time
)
i = i + 1
end
end
end
return time
end
function mayReserve(slots, queue, cut, op, now)
if op.keep ~= nil or queue ~= nil and queue.stop - queue.first >= 100000 then
return false
end
do
local i = 0
while i < #slots do
local rule = op.rules[i + 1]
local most = rule.meter == "leases" and limitAt(rule, cut, now) or 9007199254740991
if slots[i + 1].sum > most - (op.cost or 0) then
return false
end
i = i + 1
end
end
return true
end
function take(gate, op)
local now = gate.now
local cost = op.cost or 0
local charging = op.kind == "take" and cost > 0
local queue = liveSlot(gate, "Q")
local block = liveSlot(gate, "B")
local cut = liveSlot(gate, "C")
local turn = queue == nil and now or queue.expires
local openAt = block == nil and turn or math.max(turn, block.expires)
local result = {
outcome = "ok",
now = now,
at = now,
openAt = openAt,
rules = list(#op.rules)
}
local slots = list(#op.rules)
do
local i = 0
while i < #op.rules do
local rule = op.rules[i + 1]
local slot = openRule(gate, rule, cut)
local part = {
outcome = "ok",
limit = 0,
remaining = 0,
at = now,
resetAt = now
}
local fit = cost > 0 and earliestFit(
slot,
rule,
cut,
op,
turn
) or turn
if fit > turn then
local frameAt = frameOpens(slot, rule, cost, turn)
local frameBinds = frameAt == fit or frameAt > turn and rule.meter == "aligned"
part.outcome = frameBinds and "frame-limit" or "limit"
if fit == 9007199254740991 then
part.outcome = "cost-too-large"
end
part.at = fit
if fit > result.at then
result.at = fit
result.outcome = part.outcome
end
end
slots[i + 1] = slot
result.rules[i + 1] = part
i = i + 1
end
end
if cost > 0 and (result.at > now or openAt > now) then
result.at = earliestForAll(
slots,
cut,
op,
math.max(result.at, openAt)
)
if result.at == 9007199254740991 then
result.outcome = "cost-too-large"
elseif result.outcome == "ok" then
result.outcome = "limit"
end
if block ~= nil then
result.outcome = "blocked"
end
local last = math.min(now + (op.maxWait or 0), 9007199254740991 - 1)
local waits = charging and last > now and (block and block.at or 0) <= now and mayReserve(
slots,
queue,
cut,
op,
now
)
local ____waits_6
if waits then
____waits_6 = claimTurn(
gate,
op.rules,
cost,
block and block.expires or now + 1,
last
)
else
____waits_6 = nil
end
local vacant = ____waits_6
if vacant ~= nil or waits and result.at <= last then
if vacant == nil then
withdrawTurns(gate)
else
result.at = vacant
end
result.outcome = "ok"
result.openAt = joinQueue(gate, cost, result.at)
elseif charging and op.blockFor ~= nil and block == nil and result.at < 9007199254740991 then
result.openAt = math.max(
turn,
closeFor(gate, op)
)
result.at = earliestForAll(
slots,
cut,
op,
math.max(result.at, result.openAt)
)
end
end
do
local i = 0
while i < #slots do
local rule = op.rules[i + 1]
local slot = slots[i + 1]
local part = result.rules[i + 1]
local meter = meterOf(rule)
local limit = limitAt(rule, cut, now)
if charging and result.outcome == "ok" then
meter.charge(
gate,
slot,
rule,
result.at == now and limit or limitAt(rule, cut, result.at),
cost,
result.at
)
gate.changed = true
part.outcome = "ok"
elseif charging and rule.initial ~= nil and slot.expires == 0 and limit > 0 then
meter.charge(
gate,
slot,
rule,
limit,
0,
now
)
gate.changed = true
end
local capacity = capacityAt(rule, cut, limit, now)
part.limit = rule.carry == nil and capacity or capacity + carried(slot, rule, limit, now)
part.remaining = math.max(
0,
part.limit - keptFree(op, capacity) - meter.used(slot, rule, limit, now)
)
part.resetAt = math.max(
now,
meter.resetAt(slot, rule, limit)
)
i = i + 1
end
end
return result
end
function plainResult(outcome, now)
return {
outcome = outcome,
now = now,
at = now,
openAt = now,
rules = {}
}
end
function needsNewSlot(gate, op)
for ____, rule in ipairs(op.rules) do
if liveSlot(gate, rule.id) == nil then
return true
end
end
return false
end
function applyOther(gate, op)
local now = gate.now
local cost = op.cost or 0
local at = op.at or now
local cut = liveSlot(gate, "C")
local queue = liveSlot(gate, "Q")
local result = plainResult("ok", now)
local function read()
local peeked = take(gate, op)
do
local i = 0
while i < #op.rules do
local rule = op.rules[i + 1]
local slot = openRule(gate, rule, cut)
local frames = {}
do
local index = slot.first
while index < slot.stop and rule.meter ~= "bucket" do
frames[#frames + 1] = slot:time(index)
frames[#frames + 1] = slot:count(index)
index = index + 1
end
end
peeked.rules[i + 1].frames = frames
i = i + 1
end
end
return peeked
end
local function adjust()
if cost > 0 then
withdrawTurns(gate)
elseif queue ~= nil and at > now then
cancelTurn(
gate,
queue,
op.rules,
0 - cost,
at
)
end
for ____, rule in ipairs(op.rules) do
if rule.meter ~= "leases" then
meterOf(rule).adjust(
gate,
openRule(gate, rule, cut),
rule,
limitAt(rule, cut, now),
cost,
at
)
end
end
end
local function moveLeases()
result.at = math.max(now, at)
for ____, rule in ipairs(op.rules) do
if rule.meter == "leases" then
local slot = openRule(gate, rule, cut)
local held = at >= slot.since and 0 - changeFrame(slot, rule, -cost, at) or 0
if held == 0 then
result.outcome = "gone"
elseif op.kind == "renew" then
changeFrame(slot, rule, held, result.at)
end
end
end
end
local function lower(slot, rule)
local sum = slot.sum
do
local i = frameBefore(slot, now + 1) + 1
while i < slot.stop do
sum = sum - slot:count(i)
i = i + 1
end
end
if cost > sum then
result.outcome = "gate-overflow"
elseif cost > frameCount(slot, rule, now) then
result.outcome = "frame-overflow"
else
changeFrame(slot, rule, -cost, now)
end
end
local function restore(rule, frames)
gate:clear()
local slot = openRule(gate, rule, nil)
do
local i = 0
while i < #frames do
local time = math.min(now, frames[i + 1])
if time > now - rule.window then
changeFrame(slot, rule, frames[i + 1 + 1], time)
end
i = i + 2
end
end
end
local only = op.rules[1]
if op.kind == "read" then
return read()
end
if op.kind == "adjust" then
adjust()
elseif op.kind == "release" or op.kind == "renew" then
moveLeases()
elseif op.kind == "lower" then
lower(
openRule(gate, only, cut),
only
)
elseif op.kind == "restore" then
restore(only, op.frames or ({}))
elseif op.kind == "reset" then
gate:clear()
elseif op.kind == "unblock" then
local block = liveSlot(gate, "B")
if block ~= nil then
block.expires = 0
end
else
if op.blockFor ~= nil then
closeFor(gate, op)
end
if op.cut ~= nil then
cutLimits(gate, op.cut, op.at)
end
return result
end
if result.outcome == "ok" or result.outcome == "gone" then
gate.changed = true
end
return result
end
function pageName(slot, number)
return (slot.id .. "/") .. digits(number)
end
function pageOf(slot, number)
local page = slot.pages[number]
if page == nil then
local outer = number >= slot.outerFrom and number < slot.outerUntil
local ____outer_7
if outer then
____outer_7 = slot.gate.read(pageName(slot, number))
else
____outer_7 = nil
end
page = ____outer_7 or ""
slot.pages[number] = page
end
return page
end
function saveHeld(slot)
if not slot.held.unsaved then
return
end
slot.held.unsaved = false
local index = slot.held.index
local count = digits(slot.held.count)
local number = math.floor(index / 32)
local needed = math.ceil(#count / 2)
local page = pageOf(slot, number)
local half = toCount(slice(page, 0, 1))
if needed > half then
local wider = digits(needed)
local old = 13 + 2 * half
do
local from = 1
while from + old <= #page do
local zeros = padded("", 2 * (needed - half))
wider = wider .. (slice(page, from, from + 13) .. zeros) .. slice(page, from + 13, from + old)
from = from + old
end
end
page = wider
half = needed
end
local width = 13 + 2 * half
local start = 1 + index % 32 * width
if start > #page then
slot.gate.health = "corrupt"
end
local entry = padded(
digits(slot.held.time),
13
) .. padded(count, 2 * half)
slot.pages[number] = (slice(page, 0, start) .. entry) .. slice(page, start + width, #page)
slot.editedFrom = math.min(slot.editedFrom, number)
end
local function applyOperation(gate, op)
if op.kind == "take" and gate:size() >= 128 and needsNewSlot(gate, op) then
return plainResult("crowded", gate.now)
end
return (op.kind == "take" or op.kind == "peek") and take(gate, op) or applyOther(gate, op)
end
local function chargesAlike(op, count)
for ____, rule in ipairs(op.rules) do
if rule.meter == "bucket" then
return false
end
end
return (op.cost or 0) * count <= 9007199254740991
end
local function applyRun(gate, op, count, isFirst)
local many = op.kind == "take" and count > 1
if many and isFirst and chargesAlike(op, count) then
local whole = {kind = "take", rules = op.rules, cost = (op.cost or 0) * count, keep = op.keep}
local all = applyOperation(gate, whole)
all.times = count
if all.outcome == "ok" then
return all
end
end
local one = applyOperation(gate, op)
if many and one.outcome ~= "ok" and op.blockFor == nil then
one.times = count
end
return one
end
local function hold(slot, index)
saveHeld(slot)
local page = pageOf(
slot,
math.floor(index / 32)
)
local width = 13 + 2 * toCount(slice(page, 0, 1))
local from = 1 + index % 32 * width
local held = slot.held
held.index = index
held.time = toCount(slice(page, from, from + 13))
held.count = toCount(slice(page, from + 13, from + width))
if index < 0 or from + width > #page or held.time < 0 or held.count < 0 then
slot.gate.health = "corrupt"
slot.stop = slot.first
held.time = 0
held.count = 9007199254740991
end
end
local function storedTime(self, index)
local held = self.held
if index == held.index then
return held.time
end
if index == held.oldest then
return held.oldestTime
end
hold(self, index)
if index == self.first then
held.oldest = index
held.oldestTime = held.time
end
return held.time
end
local function storedCount(self, index)
if index ~= self.held.index then
hold(self, index)
end
return self.held.count
end
local function storedPut(self, index, time, count)
local held = self.held
if index ~= held.index then
saveHeld(self)
end
held.index = index
held.time = math.min(time, 9999999999999)
held.count = count
held.unsaved = true
if index == held.oldest then
held.oldestTime = held.time
end
end
local function findStored(self, id)
do
local i = 0
while i < #self.slots do
if self.slots[i + 1].id == id then
return self.slots[i + 1]
end
i = i + 1
end
end
return nil
end
local function addStored(self, id)
local slot = {
id = id,
expires = 0,
sum = 0,
at = 0,
part = 0,
since = 0,
first = 0,
stop = 0,
time = storedTime,
count = storedCount,
put = storedPut,
gate = self,
pages = {},
editedFrom = 9007199254740991,
outerFrom = 0,
outerUntil = 0,
held = {
index = -1,
time = 0,
count = 0,
unsaved = false,
oldest = -1,
oldestTime = 0
}
}
local ____self_slots_8 = self.slots
____self_slots_8[#____self_slots_8 + 1] = slot
return slot
end
local function countStored(self)
local live = 0
do
local i = 0
while i < #self.slots do
if self.slots[i + 1].expires > self.now then
live = live + 1
end
i = i + 1
end
end
return live
end
local function clearStored(self)
self.slots = {}
self.health = "ok"
self.cleared = true
end
local function loadGate(head, read, clock)
local gate = {
now = clock,
changed = false,
slots = {},
health = "ok",
cleared = false,
read = read,
find = findStored,
add = addStored,
size = countStored,
clear = clearStored
}
if head == nil then
return gate
end
local fields = split(head)
local label = fields[1]
if label ~= "v1" or #fields % 11 ~= 3 or fields[#fields] ~= "end" then
local newer = slice(label, 0, 1) == "v" and toCount(slice(label, 1, #label)) > 1
gate.health = newer and "newer-version" or "corrupt"
return gate
end
local function numberAt(index)
local value = toCount(fields[index + 1])
if value >= 0 and value <= 9007199254740991 then
return value
end
gate.health = "corrupt"
return 0
end
gate.now = math.max(
clock,
numberAt(1)
)
do
local i = 2
while i < #fields - 1 do
local slot = gate:add(fields[i + 1])
slot.expires = numberAt(i + 1)
slot.sum = numberAt(i + 2)
slot.at = numberAt(i + 3)
slot.part = numberAt(i + 4)
slot.since = numberAt(i + 5)
slot.first = numberAt(i + 6)
slot.stop = numberAt(i + 7)
if slot.stop < slot.first or slot.stop - slot.first > 4000000 then
gate.health = "corrupt"
end
if slot.stop > slot.first then
slot.outerFrom = math.floor(slot.first / 32) + 1
slot.outerUntil = math.floor((slot.stop - 1) / 32) - 1
slot.pages[slot.outerUntil] = fields[i + 9 + 1]
slot.pages[slot.outerUntil + 1] = fields[i + 10 + 1]
slot.pages[slot.outerFrom - 1] = fields[i + 8 + 1]
end
i = i + 11
end
end
return gate
end
local function movePages(slot, from, ____until, change)
if ____until > from then
change.paged = true
end
do
local n = slot.outerFrom
while n < math.min(from, slot.outerUntil) do
local ____change_drops_9 = change.drops
____change_drops_9[#____change_drops_9 + 1] = pageName(slot, n)
n = n + 1
end
end
do
local n = math.max(from, ____until, slot.outerFrom)
while n < slot.outerUntil do
local ____change_drops_10 = change.drops
____change_drops_10[#____change_drops_10 + 1] = pageName(slot, n)
n = n + 1
end
end
do
local n = math.max(
from,
math.min(slot.editedFrom, slot.outerUntil)
)
while n < ____until do
local page = slot.pages[n]
if page ~= nil then
local ____change_writes_11 = change.writes
____change_writes_11[#____change_writes_11 + 1] = pageName(slot, n)
local ____change_writes_12 = change.writes
____change_writes_12[#____change_writes_12 + 1] = page
end
n = n + 1
end
end
end
local function saveGate(gate)
local change = {
head = "",
expires = 0,
cleared = gate.cleared,
paged = false,
writes = {},
drops = {}
}
local fields = {
"v1",
digits(gate.now)
}
do
local i = 0
while i < #gate.slots do
local slot = gate.slots[i + 1]
local live = slot.expires > gate.now
local filled = live and slot.stop > slot.first
local first = filled and math.floor(slot.first / 32) or -1
local last = filled and math.floor((slot.stop - 1) / 32) or -1
if live then
change.expires = math.max(change.expires, slot.expires)
fields[#fields + 1] = slot.id
fields[#fields + 1] = digits(slot.expires)
fields[#fields + 1] = digits(slot.sum)
fields[#fields + 1] = digits(slot.at)
fields[#fields + 1] = digits(slot.part)
fields[#fields + 1] = digits(slot.since)
fields[#fields + 1] = digits(filled and slot.first or 0)
fields[#fields + 1] = digits(filled and slot.stop or 0)
fields[#fields + 1] = filled and pageOf(slot, first) or ""
fields[#fields + 1] = last - 1 > first and pageOf(slot, last - 1) or ""
fields[#fields + 1] = last > first and pageOf(slot, last) or ""
end
if last - first > 2 or slot.outerUntil > slot.outerFrom then
movePages(slot, first + 1, last - 1, change)
end
i = i + 1
end
end
fields[#fields + 1] = "end"
change.head = join(fields)
return change
end
local function applyStored(gate, runs)
local results = {}
local unsaved = 0
do
local i = 0
while i < #runs do
local run = runs[i + 1]
local times = run.times or 1
do
local left = times
while left > 0 do
local usable = gate.health == "ok" or run.kind == "reset"
local result = usable and applyRun(gate, run, left, left == times) or plainResult("ok", gate.now)
results[#results + 1] = result
left = left - (result.times or 1)
end
end
if i == #runs - 1 then
for ____, slot in ipairs(gate.slots) do
saveHeld(slot)
end
end
do
while gate.health ~= "ok" and unsaved < #results do
local failed = plainResult(gate.health, gate.now)
failed.times = results[unsaved + 1].times
results[unsaved + 1] = failed
unsaved = unsaved + 1
end
end
i = i + 1
end
end
return {
results = results,
change = gate.changed and gate.health == "ok" and saveGate(gate) or nil
}
end
local key, call, try = KEYS[1], redis.call, redis.pcall
local operations, record, rules, i = {}, nil, nil, 3
while ARGV[i] do
local name, value = ARGV[i], ARGV[i + 1]
if name == "kind" then
rules = {}
record = { kind = value, rules = rules, cost = nil, maxWait = nil }
operations[#operations + 1] = record
elseif name == "id" then
record = { id = value, meter = nil, limit = nil, window = nil, step = nil }
rules[#rules + 1] = record
elseif name == "meter" then
record.meter = value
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
local gate = loadGate(head or nil, function(name) return paged and call("HGET", key, name) or nil end, clock)
local applied = applyStored(gate, operations)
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
call("HSET", key, "gate", change.head, "ttl", digits(livesUntil), unpack(writes, 1, math.min(#writes, 1000)))
for i = 1001, #writes, 1000 do call("HSET", key, unpack(writes, i, math.min(#writes, i + 999))) end
for i = 1, #drops, 1000 do call("HDEL", key, unpack(drops, i, math.min(#drops, i + 999))) end
if renew then call("PEXPIRE", key, digits(livesUntil - clock)) end
paged = true
end
local reply, size = { paged and 1 or 0, gate.now, nil, nil, nil, nil, nil, nil, nil, nil, nil, nil }, 2
for n = 1, #applied.results do
local result = applied.results[n]
local parts = result.rules
reply[size + 1], reply[size + 2], reply[size + 3] = result.outcome, result.at, result.openAt
reply[size + 4], reply[size + 5] = result.times or 1, #parts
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
return reply`;
