// Made by `npm run generate` from src/core and main.lua. Do not edit.
/** Without this first line, a script locks the whole Upstash database. Stock Redis rejects it. */
export const KEY_LOCKING = "#!lua flags=allow-key-locking\n";
export const SHA_LOCKING = "09ba302cd7389c7406faac5471ce2f63350359c7";
export const SHA_PLAIN = "e6ad6233ad40887b78a24038ff46ca91676d84c2";
export const SCRIPT: string = `local sub, find, format, tonumber = string.sub, string.find, string.format, tonumber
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
local ____exports = {}
local framesMeter, bucketMeter, periodsMeter
function ____exports.sheetOf(id)
return toCount(slice(id, 12 - 2, 12))
end
function ____exports.untilAt(entries, from)
return toCount(slice(entries, from + 12, from + 25))
end
function ____exports.trimmed(entries, most, now)
local from = math.max(0, #entries - most * 25)
while from < #entries and ____exports.untilAt(entries, from) <= now do
from = from + 25
end
return slice(entries, from, #entries)
end
function ____exports.liveUntil(entries, id, now)
do
local from = indexOf(entries, id, 0)
while from >= 0 do
if ____exports.untilAt(entries, from) > now then
return ____exports.untilAt(entries, from)
end
from = indexOf(entries, id, from + 1)
end
end
return nil
end
function ____exports.recall(gate, id)
local log = gate:find("I")
if log == nil then
return nil
end
local ____until = ____exports.liveUntil(log.entries, id, gate.now)
local ____temp_0
if ____until == nil and log.sheetsUntil > gate.now then
____temp_0 = ____exports.liveUntil(
gate:sheet(____exports.sheetOf(id)),
id,
gate.now
)
else
____temp_0 = ____until
end
return ____temp_0
end
function ____exports.remember(gate, id, ____until)
local now = gate.now
local log = gate:find("I") or gate:put({
id = "I",
expires = 0,
since = now,
entries = "",
sheetsUntil = 0
})
local entry = id .. padded(
digits(____until),
25 - 12
)
log.entries = ____exports.trimmed(log.entries, 32, now)
if #log.entries < 32 * 25 then
log.entries = log.entries .. entry
else
gate:putSheet(
____exports.sheetOf(id),
____exports.trimmed(
gate:sheet(____exports.sheetOf(id)) .. entry,
200,
now
)
)
log.sheetsUntil = math.max(log.sheetsUntil, ____until)
end
log.expires = math.max(log.expires, ____until)
gate.changed = true
end
function ____exports.harmlessFrom(gate, op)
local time = gate.now + 60000
for ____, rule in ipairs(op.rules) do
local ____time_3 = time
local ____opt_1 = gate:find(rule.id)
time = math.max(____time_3, ____opt_1 and ____opt_1.expires or 0)
end
return time
end
function ____exports.divide(a, b, add, by)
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
function ____exports.scaleDown(a, b, by)
return ____exports.divide(a, b, 0, by).whole
end
function ____exports.scaleUp(a, b, by)
return ____exports.divide(a, b, by - 1, by).whole
end
function ____exports.pageName(id, number)
return (id .. "/") .. digits(number)
end
function ____exports.placeOf(number)
return -2 - number
end
function ____exports.pageOf(frames, number)
local page = frames.pages[____exports.placeOf(number)]
if page == nil then
local isOuter = number >= frames.outerFrom and number < frames.outerUntil
local ____isOuter_4
if isOuter then
____isOuter_4 = frames.source.read(____exports.pageName(frames.id, number))
else
____isOuter_4 = nil
end
page = ____isOuter_4 or ""
frames.pages[____exports.placeOf(number)] = page
end
return page
end
function ____exports.widened(page, oldHalf, half)
local width = 13 + 2 * oldHalf
local wider = digits(half)
do
local from = 1
while from + width <= #page do
wider = wider .. slice(page, from, from + 13) .. padded(
slice(page, from + 13, from + width),
2 * half
)
from = from + width
end
end
return wider
end
function ____exports.saveHeld(frames)
if not frames.isUnsaved then
return
end
frames.isUnsaved = false
local count = digits(frames.heldCount)
local number = math.floor(frames.heldIndex / 32)
local page = ____exports.pageOf(frames, number)
local oldHalf = toCount(slice(page, 0, 1))
local half = math.max(
oldHalf,
math.ceil(#count / 2)
)
if half > oldHalf then
page = ____exports.widened(page, oldHalf, half)
end
local width = 13 + 2 * half
local start = 1 + frames.heldIndex % 32 * width
if start > #page then
frames.source.health = "corrupt"
end
local entry = padded(
digits(frames.heldTime),
13
) .. padded(count, 2 * half)
frames.pages[____exports.placeOf(number)] = (slice(page, 0, start) .. entry) .. slice(page, start + width, #page)
frames.editedFrom = math.min(frames.editedFrom, number)
end
function ____exports.assign(gate, op)
local expires = op.assign == "" and 0 or gate.now + (op.life or 3155760000000)
gate:put({id = "A", expires = expires, since = gate.now, terms = op.assign})
gate.changed = true
end
function ____exports.reset(gate)
local assignment = gate:find("A")
gate:clear()
if assignment ~= nil then
gate:put(assignment)
end
gate.changed = true
end
function ____exports.findBlock(gate)
return gate:find("B")
end
function ____exports.pauseGate(gate, duration)
local block = ____exports.findBlock(gate) or gate:put({id = "B", expires = 0, since = gate.now, noTurnsUntil = 0})
block.expires = math.max(block.expires, gate.now + duration)
gate.changed = true
return block
end
function ____exports.blockGate(gate, duration)
local block = ____exports.pauseGate(gate, duration)
block.noTurnsUntil = math.max(block.noTurnsUntil, gate.now + duration)
return block.expires
end
function ____exports.unblockGate(gate)
local block = ____exports.findBlock(gate)
if block ~= nil then
block.expires = 0
end
gate.changed = true
end
function ____exports.lastTime(frames)
return frames.stop > frames.first and frames:time(frames.stop - 1) or nil
end
function ____exports.frameBefore(frames, ____until)
local later = frames.stop
local index = later - 1
do
local step = 1
while index >= frames.first and frames:time(index) >= ____until do
later = index
index = math.max(frames.first - 1, index - step)
step = step * 2
end
end
while later - index > 1 do
local middle = math.floor((index + later) / 2)
if frames:time(middle) < ____until then
index = middle
else
later = middle
end
end
return index
end
function ____exports.countIn(frames, start, ____until)
local index = ____exports.frameBefore(frames, ____until)
return index >= frames.first and frames:time(index) >= start and frames:count(index) or 0
end
function ____exports.dropFramesBefore(frames, time)
while frames.first < frames.stop and frames:time(frames.first) < time do
frames.first = frames.first + 1
end
end
function ____exports.dropFramesAfter(frames, time)
while frames.first < frames.stop and frames:time(frames.stop - 1) > time do
frames.stop = frames.stop - 1
end
end
function ____exports.removeFrame(frames, index, now)
local time = frames:time(index)
if time > now then
frames:put(index, time, 0)
else
frames.stop = frames.stop - 1
do
local i = index
while i < frames.stop do
frames:put(
i,
frames:time(i + 1),
frames:count(i + 1)
)
i = i + 1
end
end
end
while frames.first < frames.stop and frames:count(frames.stop - 1) == 0 do
frames.stop = frames.stop - 1
end
while frames.first < frames.stop and frames:count(frames.first) == 0 do
frames.first = frames.first + 1
end
end
function ____exports.addToFrame(frames, start, ____until, stamp, delta, now)
local index = ____exports.frameBefore(frames, ____until)
local time = index >= frames.first and frames:time(index) or -1
if time < start then
if delta <= 0 then
return 0
end
do
local i = frames.stop
while i > index + 1 do
frames:put(
i,
frames:time(i - 1),
frames:count(i - 1)
)
i = i - 1
end
end
frames:put(index + 1, stamp, delta)
frames.stop = frames.stop + 1
return delta
end
local count = frames:count(index)
local change = math.max(
0 - count,
math.min(delta, 9007199254740991 - count)
)
if count + change > 0 then
frames:put(
index,
math.max(time, stamp),
count + change
)
else
____exports.removeFrame(frames, index, now)
end
return change
end
function ____exports.frameStart(rule, time)
local step = rule.step or 1
return math.floor(time / step) * step
end
function ____exports.frameEnd(rule, time)
return ____exports.frameStart(rule, time) + (rule.step or 1)
end
function ____exports.frameCount(____bindingPattern0, time)
local rule
local usage
usage = ____bindingPattern0.usage
rule = ____bindingPattern0.rule
return ____exports.countIn(
usage.frames,
____exports.frameStart(rule, time),
____exports.frameEnd(rule, time)
)
end
function ____exports.frameOpens(counter, cost, from)
local frameLimit = counter.rule.frameLimit
if frameLimit == nil or from == 9007199254740991 then
return from
end
if cost > frameLimit then
return 9007199254740991
end
local time = from
while ____exports.frameCount(counter, time) > frameLimit - cost do
time = ____exports.frameEnd(counter.rule, time)
end
return time
end
function ____exports.changeFrame(counter, delta, at)
local ____counter_11 = counter
local gate = ____counter_11.gate
local rule = ____counter_11.rule
local usage = ____counter_11.usage
local start = ____exports.frameStart(rule, at)
local stamp = (rule.meter == "aligned" or delta < 0) and start or at
local most = math.min(delta, 9007199254740991 - usage.total)
local change = ____exports.addToFrame(
usage.frames,
start,
start + (rule.step or 1),
stamp,
most,
gate.now
)
local last = ____exports.lastTime(usage.frames)
usage.total = usage.total + change
usage.expires = last == nil and 0 or last + rule.window
return change
end
function ____exports.openTurns(gate, id)
return gate:find(id) or gate:put({
id = id,
expires = 0,
since = gate.now,
frames = gate:newFrames(id)
})
end
function ____exports.changeTurn(turns, at, delta, now)
local change = ____exports.addToFrame(
turns.frames,
at,
at + 1,
at,
delta,
now
)
turns.expires = ____exports.lastTime(turns.frames) or 0
return change
end
function ____exports.fingerprintOf(rules)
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
local extras = {rule.burst or 0, rule.debt or 0, rule.carry or 0, rule.carryMax or 0}
for ____, numbers in ipairs({shape, extras, rule.plan or ({}), rule.edges or ({})}) do
for ____, value in ipairs(numbers) do
hash = ____exports.divide(hash, 65599, value, 2147483647).rest
end
end
end
return hash
end
function ____exports.withdrawVacancies(gate)
local vacancies = gate:find("V")
if vacancies ~= nil then
vacancies.expires = 0
end
end
function ____exports.offerVacancy(gate, queue, rules, cost, at)
local fingerprint = ____exports.fingerprintOf(rules)
local ____opt_13 = gate:find("V")
if (____opt_13 and ____opt_13.fingerprint) ~= fingerprint then
____exports.withdrawVacancies(gate)
end
local vacancies = ____exports.openTurns(gate, "V")
local frames = vacancies.frames
vacancies.fingerprint = fingerprint
____exports.dropFramesAfter(frames, queue.expires)
frames.stop = math.min(
frames.stop,
____exports.frameBefore(frames, at) + 1 + 64
)
local isOffered = at <= queue.expires
for ____, rule in ipairs(rules) do
if rule.unit ~= nil then
isOffered = false
end
end
____exports.changeTurn(vacancies, at, isOffered and cost or 0, gate.now)
end
function ____exports.claimVacancy(gate, rules, cost, from, last)
local vacancies = gate:find("V")
if vacancies == nil or vacancies.fingerprint ~= ____exports.fingerprintOf(rules) then
return nil
end
local frames = vacancies.frames
do
local i = frames.first
while i < frames.stop and frames:time(i) <= last do
local at = frames:time(i)
if at >= from and frames:count(i) >= cost then
____exports.dropFramesBefore(frames, from)
____exports.changeTurn(vacancies, at, 0 - cost, gate.now)
return at
end
i = i + 1
end
end
return nil
end
function ____exports.findCut(gate)
return gate:find("C")
end
function ____exports.recoveriesBy(cut, time)
return math.max(
0,
math.floor((time - cut.madeAt) / math.max(1, cut.interval))
)
end
function ____exports.shareAt(cut, time)
return math.min(
1000000,
cut.share + ____exports.recoveriesBy(cut, time) * cut.recovery
)
end
function ____exports.afterCut(cut, value, time)
return value == 0 and 0 or math.max(
1,
____exports.scaleDown(
value,
____exports.shareAt(cut, time),
1000000
)
)
end
function ____exports.nextRecovery(cut, time)
if time >= cut.expires or cut.recovery == 0 or ____exports.shareAt(cut, time) >= 1000000 then
return 9007199254740991
end
return cut.madeAt + (____exports.recoveriesBy(cut, time) + 1) * math.max(1, cut.interval)
end
function ____exports.cutLimits(gate, settings, admittedAt)
local factor, floor, recovery, interval = unpack(settings, 1, 4)
local now = gate.now
local last = ____exports.findCut(gate)
if last ~= nil and admittedAt ~= nil and admittedAt <= last.madeAt then
return
end
local share = math.max(
floor,
____exports.scaleDown(
last == nil and 1000000 or ____exports.shareAt(last, now),
factor,
1000000
)
)
local expires = now + math.ceil((1000000 - share) / recovery) * interval
gate:put({
id = "C",
expires = expires,
since = now,
madeAt = now,
share = share,
recovery = recovery,
interval = interval
})
gate.changed = true
____exports.withdrawVacancies(gate)
end
function ____exports.planPassed(plan, time)
local passed = 0
local ahead = #plan / 2
while passed < ahead do
local middle = math.floor((passed + ahead) / 2)
if plan[2 * middle + 1] <= time then
passed = middle + 1
else
ahead = middle
end
end
return 2 * passed
end
function ____exports.limitAt(rule, cut, time)
local plan = rule.plan
local limit = plan == nil and rule.limit or (plan[____exports.planPassed(plan, time)] or rule.limit)
return cut == nil and limit or ____exports.afterCut(cut, limit, time)
end
function ____exports.capacityAt(rule, cut, limit, time)
if rule.burst == nil or limit == 0 then
return limit
end
return cut == nil and rule.burst or ____exports.afterCut(cut, rule.burst, time)
end
function ____exports.nextChange(rule, cut, time)
local plan = rule.plan
local planned = plan == nil and 9007199254740991 or (plan[____exports.planPassed(plan, time) + 1] or 9007199254740991)
return cut == nil and planned or math.min(
planned,
____exports.nextRecovery(cut, time)
)
end
function ____exports.periodStart(rule, time)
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
function ____exports.periodEnd(rule, time)
return ____exports.periodStart(
rule,
____exports.periodStart(rule, time) + math.floor(rule.window * 1.5)
)
end
function ____exports.periodCount(____bindingPattern0, time)
local usage
local rule
rule = ____bindingPattern0.rule
usage = ____bindingPattern0.usage
return time < 0 and 0 or ____exports.countIn(
usage.frames,
math.max(
0,
____exports.periodStart(rule, time)
),
____exports.periodEnd(rule, time)
)
end
function ____exports.previousCount(counter, time)
return ____exports.periodCount(
counter,
____exports.periodStart(counter.rule, time) - 1
)
end
function ____exports.carried(counter, limit, time)
local ____counter_rule_23 = counter.rule
local carry = ____counter_rule_23.carry
local carryMax = ____counter_rule_23.carryMax
if carry == nil then
return 0
end
local before = ____exports.previousCount(counter, time)
return before > 0 and before < limit and math.min(
carryMax or 0,
____exports.scaleDown(limit - before, carry, 1000000)
) or 0
end
function ____exports.meterOf(rule)
if rule.meter == "bucket" then
return bucketMeter
end
if rule.meter == "periods" or rule.meter == "weighted" then
return periodsMeter
end
return framesMeter
end
function ____exports.openCounter(gate, rule, cut)
local meter = ____exports.meterOf(rule)
return {
gate = gate,
cut = cut,
rule = rule,
meter = meter,
usage = meter.open(gate, rule, cut),
limit = ____exports.limitAt(rule, cut, gate.now)
}
end
function ____exports.openCounters(gate, rules)
local cut = ____exports.findCut(gate)
local counters = list(#rules)
do
local i = 0
while i < #rules do
counters[i + 1] = ____exports.openCounter(gate, rules[i + 1], cut)
i = i + 1
end
end
return counters
end
function ____exports.plainResult(outcome, now)
return {
outcome = outcome,
now = now,
at = now,
openAt = now,
rules = {}
}
end
function ____exports.lower(gate, op)
local now = gate.now
local cost = op.cost or 0
local counter = ____exports.openCounters(gate, op.rules)[1]
local frames = counter.usage.frames
local sum = counter.meter.used(counter)
do
local i = ____exports.frameBefore(frames, now + 1) + 1
while i < frames.stop do
sum = sum - frames:count(i)
i = i + 1
end
end
if cost > sum then
return ____exports.plainResult("gate-overflow", now)
end
if cost > ____exports.frameCount(counter, now) then
return ____exports.plainResult("frame-overflow", now)
end
____exports.changeFrame(counter, 0 - cost, now)
gate.changed = true
return ____exports.plainResult("ok", now)
end
function ____exports.restore(gate, op)
local ____pairs = op.frames or ({})
gate:clear()
local counter = ____exports.openCounters(gate, op.rules)[1]
do
local i = 0
while i < #____pairs do
local time = math.min(gate.now, ____pairs[i + 1])
if time > gate.now - counter.rule.window then
____exports.changeFrame(counter, ____pairs[i + 1 + 1], time)
end
i = i + 2
end
end
gate.changed = true
end
function ____exports.costFor(op, rule)
local ____temp_29
if rule.unit == nil then
____temp_29 = op.cost
else
local ____opt_27 = op.units
____temp_29 = ____opt_27 and ____opt_27[rule.unit]
end
return ____temp_29 or 0
end
function ____exports.needFor(op, rule)
local ____temp_32
if rule.unit == nil then
____temp_32 = op.cost or 0
else
local ____opt_30 = op.units
____temp_32 = ____opt_30 and ____opt_30[rule.unit] or 1
end
return ____temp_32
end
function ____exports.findQueue(gate)
return gate:find("Q")
end
function ____exports.isQueueFull(gate)
local queue = ____exports.findQueue(gate)
return queue ~= nil and queue.frames.stop - queue.frames.first >= 100000
end
function ____exports.joinQueue(gate, cost, at)
local queue = ____exports.openTurns(gate, "Q")
____exports.dropFramesBefore(queue.frames, gate.now + 1)
____exports.changeTurn(queue, at, cost, gate.now)
return queue.expires
end
function ____exports.adjust(gate, op)
local cost = op.cost or 0
local at = op.at or gate.now
local queue = ____exports.findQueue(gate)
if queue ~= nil and cost < 0 and at > gate.now then
____exports.offerVacancy(
gate,
queue,
op.rules,
0 - ____exports.changeTurn(queue, at, cost, gate.now),
at
)
end
for ____, counter in ipairs(____exports.openCounters(gate, op.rules)) do
local delta = ____exports.costFor(op, counter.rule)
if delta > 0 then
____exports.withdrawVacancies(gate)
end
if delta ~= 0 and counter.rule.meter ~= "leases" then
counter.meter.adjust(counter, delta, at)
end
end
gate.changed = true
end
function ____exports.endLease(gate, op)
local at = op.at or gate.now
local result = ____exports.plainResult("ok", gate.now)
result.at = math.max(gate.now, at)
for ____, counter in ipairs(____exports.openCounters(gate, op.rules)) do
local slots = ____exports.costFor(op, counter.rule)
if counter.rule.meter == "leases" and slots > 0 then
local held = at >= counter.usage.since and 0 - ____exports.changeFrame(counter, 0 - slots, at) or 0
if held == 0 then
result.outcome = "gone"
elseif op.kind == "renew" then
____exports.changeFrame(counter, held, result.at)
end
end
end
gate.changed = true
return result
end
function ____exports.keptFree(op, capacity)
return (op.keep == nil or capacity == 0) and 0 or math.min(
capacity - 1,
____exports.scaleUp(capacity, op.keep, 1000000)
)
end
function ____exports.earliestFit(counter, op, from)
local ____counter_33 = counter
local rule = ____counter_33.rule
local cut = ____counter_33.cut
local meter = ____counter_33.meter
local need = ____exports.needFor(op, rule)
if need == 0 then
return from
end
local time = from
while time < 9007199254740991 do
local limit = ____exports.limitAt(rule, cut, time)
local ____until = ____exports.nextChange(rule, cut, time)
if limit > 0 then
local capacity = ____exports.capacityAt(rule, cut, limit, time)
local spare = capacity - ____exports.keptFree(op, capacity) - need + (rule.debt or 0)
local fit = meter.earliest(counter, spare, time, limit)
if rule.frameLimit ~= nil then
fit = ____exports.frameOpens(counter, need, fit)
end
if fit < ____until then
return fit
end
end
time = ____until
end
return 9007199254740991
end
function ____exports.earliestForAll(counters, op, from)
local time = from
local tried = -1
while tried ~= time do
tried = time
for ____, counter in ipairs(counters) do
time = ____exports.earliestFit(counter, op, time)
end
end
return time
end
function ____exports.refusalBy(counter, op, from, fit)
if fit == 9007199254740991 then
return "cost-too-large"
end
local frameAt = ____exports.frameOpens(
counter,
____exports.needFor(op, counter.rule),
from
)
return (frameAt == fit or frameAt > from and counter.rule.meter == "aligned") and "frame-limit" or "limit"
end
function ____exports.findTime(gate, counters, op)
local now = gate.now
local block = ____exports.findBlock(gate)
local ____opt_34 = ____exports.findQueue(gate)
local queueEnd = ____opt_34 and ____opt_34.expires or now
local openAt = block == nil and queueEnd or math.max(queueEnd, block.expires)
local result = {
outcome = "ok",
now = now,
at = now,
openAt = openAt,
rules = list(#counters)
}
do
local i = 0
while i < #counters do
local counter = counters[i + 1]
local part = {
outcome = "ok",
limit = 0,
remaining = 0,
at = now,
resetAt = now
}
local fit = ____exports.earliestFit(counter, op, queueEnd)
if fit > queueEnd then
part.outcome = ____exports.refusalBy(counter, op, queueEnd, fit)
part.at = fit
end
if part.at > result.at then
result.outcome = part.outcome
result.at = fit
end
result.rules[i + 1] = part
i = i + 1
end
end
if result.at > now or openAt > now and (op.cost or 0) > 0 then
result.at = ____exports.earliestForAll(
counters,
op,
math.max(result.at, openAt)
)
if block ~= nil then
result.outcome = "blocked"
elseif result.at == 9007199254740991 then
result.outcome = "cost-too-large"
elseif result.outcome == "ok" then
result.outcome = "limit"
end
end
return result
end
function ____exports.mayReserve(gate, counters, op, openAt)
local ____temp_38 = op.keep ~= nil or ____exports.isQueueFull(gate)
if not ____temp_38 then
local ____opt_36 = ____exports.findBlock(gate)
____temp_38 = (____opt_36 and ____opt_36.noTurnsUntil or 0) > gate.now
end
if ____temp_38 then
return false
end
if op.horizon ~= nil and openAt > gate.now + op.horizon then
return false
end
for ____, counter in ipairs(counters) do
local most = counter.rule.meter == "leases" and counter.limit or 9007199254740991
if counter.meter.used(counter) > most - ____exports.costFor(op, counter.rule) then
return false
end
end
return true
end
function ____exports.reserveTurn(gate, counters, op, result)
local cost = op.cost or 0
local ____opt_39 = ____exports.findBlock(gate)
local first = ____opt_39 and ____opt_39.expires or gate.now + 1
local last = math.min(gate.now + (op.maxWait or 0), 9007199254740991 - 1)
if not ____exports.mayReserve(gate, counters, op, result.openAt) then
return
end
local ____temp_41
if op.horizon == nil then
____temp_41 = ____exports.claimVacancy(
gate,
op.rules,
cost,
first,
last
)
else
____temp_41 = nil
end
local vacancy = ____temp_41
if vacancy ~= nil then
result.at = vacancy
elseif result.at <= last then
____exports.withdrawVacancies(gate)
else
return
end
result.outcome = "ok"
result.openAt = ____exports.joinQueue(gate, cost, result.at)
gate.changed = true
end
function ____exports.take(gate, op)
local counters = ____exports.openCounters(gate, op.rules)
local result = ____exports.findTime(gate, counters, op)
if (op.cost or 0) > 0 then
if result.outcome ~= "ok" then
____exports.decideWait(gate, counters, op, result)
end
____exports.charge(gate, counters, op, result)
end
return ____exports.describe(counters, op, result)
end
function ____exports.peek(gate, op)
local counters = ____exports.openCounters(gate, op.rules)
return ____exports.describe(
counters,
op,
____exports.findTime(gate, counters, op)
)
end
function ____exports.read(gate, op)
local result = ____exports.peek(gate, op)
local counters = ____exports.openCounters(gate, op.rules)
do
local i = 0
while i < #counters do
local ____counters_index_42 = counters[i + 1]
local rule = ____counters_index_42.rule
local usage = ____counters_index_42.usage
local ____pairs = {}
do
local index = usage.frames.first
while index < usage.frames.stop and rule.meter ~= "bucket" do
if usage.frames:count(index) > 0 then
____pairs[#____pairs + 1] = usage.frames:time(index)
____pairs[#____pairs + 1] = usage.frames:count(index)
end
index = index + 1
end
end
result.rules[i + 1].frames = ____pairs
i = i + 1
end
end
return result
end
function ____exports.decideWait(gate, counters, op, result)
if (op.maxWait or 0) > 0 then
____exports.reserveTurn(gate, counters, op, result)
end
if op.blockFor == nil or result.outcome == "ok" or result.outcome == "blocked" or result.at == 9007199254740991 then
return
end
result.openAt = math.max(
result.openAt,
____exports.blockGate(gate, op.blockFor)
)
result.at = ____exports.earliestForAll(
counters,
op,
math.max(result.at, result.openAt)
)
end
function ____exports.charge(gate, counters, op, result)
local isAllowed = result.outcome == "ok"
do
local i = 0
while i < #counters do
local counter = counters[i + 1]
local cost = isAllowed and ____exports.costFor(op, counter.rule) or 0
local startsRefill = counter.rule.initial ~= nil and counter.usage.expires == 0 and counter.limit > 0
if cost > 0 or startsRefill then
counter.meter.charge(counter, cost, cost > 0 and result.at or gate.now)
gate.changed = true
end
if isAllowed then
result.rules[i + 1].outcome = "ok"
end
i = i + 1
end
end
end
function ____exports.describe(counters, op, result)
local now = result.now
do
local i = 0
while i < #counters do
local counter = counters[i + 1]
local rule = counter.rule
local meter = counter.meter
local limit = counter.limit
local part = result.rules[i + 1]
local capacity = ____exports.capacityAt(rule, counter.cut, limit, now)
part.limit = rule.carry == nil and capacity or capacity + ____exports.carried(counter, limit, now)
part.remaining = math.max(
0,
part.limit - ____exports.keptFree(op, capacity) - meter.used(counter)
)
part.resetAt = math.max(
now,
meter.resetAt(counter)
)
i = i + 1
end
end
return result
end
function ____exports.mostToLend(counter, part, wanted)
local frameLimit = counter.rule.frameLimit
local free = part.remaining
if frameLimit ~= nil then
free = math.min(
free,
frameLimit - ____exports.frameCount(counter, counter.gate.now)
)
end
return math.min(
math.floor(free / 8),
____exports.scaleUp(
wanted,
part.remaining,
math.max(1, part.limit)
)
)
end
function ____exports.borrow(gate, op)
local now = gate.now
local result = ____exports.peek(gate, op)
local counters = ____exports.openCounters(gate, op.rules)
local grain = math.ceil(op.life / 10)
local ____until = math.floor((now + op.life) / grain) * grain
local units = op.most
do
local i = 0
while i < #counters do
local counter = counters[i + 1]
units = math.min(
units,
____exports.mostToLend(counter, result.rules[i + 1], op.most)
)
____until = math.min(
____until,
counter.meter.lendsUntil(counter),
____exports.nextChange(counter.rule, counter.cut, now) - 1
)
i = i + 1
end
end
if result.outcome ~= "ok" or ____until <= now or units < (op.cost or 1) then
return result
end
for ____, counter in ipairs(counters) do
counter.meter.lend(counter, units, ____until)
end
gate.changed = true
result.at = ____until
result.granted = units
return result
end
function ____exports.repay(gate, op)
for ____, counter in ipairs(____exports.openCounters(gate, op.rules)) do
if counter.usage.expires > 0 and counter.usage.since <= op.since then
counter.meter.repay(counter, op.cost or 0, op.at, op.frames)
gate.changed = true
end
end
end
function ____exports.report(gate, op)
for ____, counter in ipairs(____exports.openCounters(gate, op.rules)) do
do
local i = 0
while i < #op.frames do
local age = math.max(0, op.at - op.frames[i + 1])
local time = math.max(0, gate.now - age)
if counter.usage.expires == 0 then
counter.usage.since = time
end
counter.meter.charge(counter, op.frames[i + 1 + 1], time)
i = i + 2
end
end
end
____exports.withdrawVacancies(gate)
gate.changed = true
end
function ____exports.needsNewState(gate, op)
for ____, rule in ipairs(op.rules) do
if gate:find(rule.id) == nil then
return true
end
end
return false
end
function ____exports.dispatch(gate, op)
if op.kind == "take" then
return ____exports.take(gate, op)
end
if op.kind == "peek" then
return ____exports.peek(gate, op)
end
if op.kind == "read" then
return ____exports.read(gate, op)
end
if op.kind == "borrow" then
return ____exports.borrow(gate, op)
end
if op.kind == "release" or op.kind == "renew" then
return ____exports.endLease(gate, op)
end
if op.kind == "lower" then
return ____exports.lower(gate, op)
end
if op.kind == "adjust" then
____exports.adjust(gate, op)
elseif op.kind == "repay" then
____exports.repay(gate, op)
elseif op.kind == "report" then
____exports.report(gate, op)
elseif op.kind == "assign" then
____exports.assign(gate, op)
elseif op.kind == "overload" then
____exports.overload(gate, op)
elseif op.kind == "block" then
____exports.blockGate(gate, op.blockFor or 0)
elseif op.kind == "unblock" then
____exports.unblockGate(gate)
elseif op.kind == "reset" then
____exports.reset(gate)
elseif op.kind == "restore" then
____exports.restore(gate, op)
end
return ____exports.plainResult("ok", gate.now)
end
function ____exports.overload(gate, op)
if op.blockFor ~= nil then
____exports.pauseGate(gate, op.blockFor)
end
if op.cut ~= nil then
____exports.cutLimits(gate, op.cut, op.at)
end
end
function ____exports.applyOnce(gate, op, id)
local ____until = ____exports.recall(gate, id)
if ____until ~= nil then
return ____exports.allowAgain(gate, op, ____until - 60000)
end
local result = ____exports.dispatch(gate, op)
if result.outcome == "ok" then
____exports.remember(
gate,
id,
math.min(
9999999999999,
op.kind == "take" and result.at + 60000 or ____exports.harmlessFrom(gate, op)
)
)
end
return result
end
function ____exports.allowAgain(gate, op, chargedAt)
if op.kind ~= "take" then
return ____exports.plainResult("ok", gate.now)
end
local result = ____exports.peek(gate, op)
result.outcome = "ok"
result.at = chargedAt
for ____, part in ipairs(result.rules) do
part.outcome = "ok"
end
return result
end
function ____exports.totalOf(____pairs)
local total = 0
do
local i = 1
while i < #____pairs do
total = total + ____pairs[i + 1]
i = i + 2
end
end
return total
end
function ____exports.layoutOf(kind)
if kind == "f" or kind == "a" or kind == "l" then
return {first = "total"}
end
if kind == "b" then
return {first = "missing", second = "at", third = "refilled"}
end
if kind == "B" then
return {second = "noTurnsUntil"}
end
if kind == "V" then
return {third = "fingerprint"}
end
if kind == "A" then
return {text = "terms"}
end
if kind == "I" then
return {second = "sheetsUntil", text = "entries"}
end
if kind == "C" then
return {first = "share", second = "madeAt", third = "recovery", fourth = "interval"}
end
return {first = "first", second = "second", third = "third"}
end
function ____exports.hold(frames, index)
____exports.saveHeld(frames)
local page = ____exports.pageOf(
frames,
math.floor(index / 32)
)
local width = 13 + 2 * toCount(slice(page, 0, 1))
local from = 1 + index % 32 * width
frames.heldIndex = index
frames.heldTime = toCount(slice(page, from, from + 13))
frames.heldCount = toCount(slice(page, from + 13, from + width))
if index < 0 or from + width > #page or frames.heldTime < 0 or frames.heldCount < 0 then
frames.source.health = "corrupt"
frames.stop = frames.first
frames.heldTime = 0
frames.heldCount = 9007199254740991
end
end
function ____exports.pagedTime(self, index)
if index == self.heldIndex then
return self.heldTime
end
if index == self.oldestIndex then
return self.oldestTime
end
____exports.hold(self, index)
if index == self.first then
self.oldestIndex = index
self.oldestTime = self.heldTime
end
return self.heldTime
end
function ____exports.pagedCount(self, index)
if index ~= self.heldIndex then
____exports.hold(self, index)
end
return self.heldCount
end
function ____exports.pagedPut(self, index, time, count)
if index ~= self.heldIndex then
____exports.saveHeld(self)
end
self.heldIndex = index
self.heldTime = math.min(time, 9999999999999)
self.heldCount = count
self.isUnsaved = true
if index == self.oldestIndex then
self.oldestTime = self.heldTime
end
end
function ____exports.emptyFrames(id, source)
return {
id = id,
source = source,
first = 0,
stop = 0,
time = ____exports.pagedTime,
count = ____exports.pagedCount,
put = ____exports.pagedPut,
pages = {},
editedFrom = 9007199254740991,
outerFrom = 0,
outerUntil = 0,
heldIndex = -1,
heldTime = 0,
heldCount = 0,
isUnsaved = false,
oldestIndex = -1,
oldestTime = 0
}
end
function ____exports.slotOf(gate, id)
local slot = gate.slotsById[id]
if slot == nil then
slot = {
state = {id = id, expires = 0, since = 0},
frames = ____exports.emptyFrames(id, gate)
}
gate.slotsById[id] = slot
local ____gate_slots_5 = gate.slots
____gate_slots_5[#____gate_slots_5 + 1] = slot
end
return slot
end
function ____exports.findStored(self, id)
local slot = self.slotsById[id]
return slot ~= nil and slot.state.expires > self.now and slot.state or nil
end
function ____exports.putStored(self, state)
____exports.slotOf(self, state.id).state = state
return state
end
function ____exports.newStoredFrames(self, id)
local frames = ____exports.slotOf(self, id).frames
frames.first = 0
frames.stop = 0
return frames
end
function ____exports.storedSheet(self, number)
local name = ____exports.pageName("I", number)
local ____self_sheets_name_7 = self.sheets[name]
if ____self_sheets_name_7 == nil then
local ____table_hasSheets_6
if self.hasSheets then
____table_hasSheets_6 = self.read(name)
else
____table_hasSheets_6 = nil
end
____self_sheets_name_7 = ____table_hasSheets_6
end
local text = ____self_sheets_name_7 or ""
self.sheets[name] = text
return text
end
function ____exports.putStoredSheet(self, number, text)
local name = ____exports.pageName("I", number)
self.sheets[name] = text
local ____self_editedSheets_8 = self.editedSheets
____self_editedSheets_8[#____self_editedSheets_8 + 1] = name
end
function ____exports.storedSize(self)
local live = 0
for ____, slot in ipairs(self.slots) do
if slot.state.expires > self.now then
live = live + 1
end
end
return live
end
function ____exports.clearStored(self)
self.slots = {}
self.slotsById = dictionary()
self.sheets = {}
self.editedSheets = {}
self.hasSheets = false
self.health = "ok"
self.cleared = true
end
function ____exports.emptyGate(read, now)
return {
now = now,
changed = false,
read = read,
health = "ok",
slots = {},
slotsById = dictionary(),
sheets = {},
editedSheets = {},
hasSheets = false,
cleared = false,
find = ____exports.findStored,
put = ____exports.putStored,
newFrames = ____exports.newStoredFrames,
sheet = ____exports.storedSheet,
putSheet = ____exports.putStoredSheet,
size = ____exports.storedSize,
clear = ____exports.clearStored
}
end
function ____exports.numberAt(gate, fields, index)
local value = toCount(fields[index + 1])
if value >= 0 and value <= 9007199254740991 then
return value
end
gate.health = "corrupt"
return 0
end
function ____exports.loadFrames(gate, frames, fields, from)
frames.first = ____exports.numberAt(gate, fields, from)
frames.stop = ____exports.numberAt(gate, fields, from + 1)
if frames.stop < frames.first or frames.stop - frames.first > 4000000 then
gate.health = "corrupt"
end
if frames.stop <= frames.first then
return
end
local firstPage = math.floor(frames.first / 32)
local lastPage = math.floor((frames.stop - 1) / 32)
frames.outerFrom = firstPage + 1
frames.outerUntil = lastPage - 1
frames.pages[____exports.placeOf(lastPage - 1)] = fields[from + 3 + 1]
frames.pages[____exports.placeOf(lastPage)] = fields[from + 4 + 1]
frames.pages[____exports.placeOf(firstPage)] = fields[from + 2 + 1]
end
function ____exports.loadSlot(gate, fields, from)
local id = fields[from + 1]
local slot = ____exports.slotOf(gate, id)
local layout = ____exports.layoutOf(slice(id, 0, 1))
local state = {
id = id,
expires = ____exports.numberAt(gate, fields, from + 1),
frames = slot.frames
}
state[layout.first or "unused"] = ____exports.numberAt(gate, fields, from + 2)
state[layout.second or "unused"] = ____exports.numberAt(gate, fields, from + 3)
state[layout.third or "unused"] = ____exports.numberAt(gate, fields, from + 4)
state[layout.fourth or "since"] = ____exports.numberAt(gate, fields, from + 5)
if layout.text == nil then
____exports.loadFrames(gate, slot.frames, fields, from + 6)
else
state[layout.text] = fields[from + 8 + 1]
end
slot.state = state
if id == "I" then
gate.hasSheets = slot.state.sheetsUntil > 0
end
end
function ____exports.loadGate(head, read, clock)
local gate = ____exports.emptyGate(read, clock)
if head == nil then
return gate
end
local fields = split(head)
local label = fields[1]
if label ~= "v1" or #fields % 11 ~= 3 or fields[#fields] ~= "end" then
local isNewer = slice(label, 0, 1) == "v" and toCount(slice(label, 1, #label)) > 1
gate.health = isNewer and "newer-version" or "corrupt"
return gate
end
gate.now = math.max(
clock,
____exports.numberAt(gate, fields, 1)
)
do
local from = 2
while from < #fields - 1 do
____exports.loadSlot(gate, fields, from)
from = from + 11
end
end
return gate
end
function ____exports.termsOf(gate)
local ____opt_9 = gate:find("A")
return ____opt_9 and ____opt_9.terms or ""
end
function ____exports.openFrames(gate, rule)
local usage = gate:find(rule.id)
if usage == nil then
return gate:put({
id = rule.id,
expires = 0,
since = gate.now,
total = 0,
frames = gate:newFrames(rule.id)
})
end
local frames = usage.frames
while frames.first < frames.stop and frames:time(frames.first) <= gate.now - rule.window do
usage.total = usage.total - frames:count(frames.first)
frames.first = frames.first + 1
end
return usage
end
function ____exports.earliestInFrames(counter, spare, from)
local ____counter_usage_12 = counter.usage
local total = ____counter_usage_12.total
local frames = ____counter_usage_12.frames
if spare < 0 then
return 9007199254740991
end
if total <= spare then
return from
end
local fromOldest = total - spare <= spare
local index = fromOldest and frames.first or frames.stop - 1
local left = (fromOldest and total - spare or spare + 1) - frames:count(index)
while left > 0 do
index = index + (fromOldest and 1 or -1)
left = left - frames:count(index)
end
return math.max(
from,
frames:time(index) + counter.rule.window
)
end
function ____exports.adjustFrames(counter, delta, at)
if at >= counter.usage.since and ____exports.frameCount(counter, at) > 0 then
____exports.changeFrame(counter, delta, at)
elseif delta > 0 then
____exports.changeFrame(counter, delta, counter.gate.now)
end
end
function ____exports.repayFrames(counter, units, ____until, uses)
____exports.changeFrame(counter, 0 - units, ____until)
do
local i = 0
while i < #uses do
____exports.changeFrame(counter, uses[i + 1 + 1], uses[i + 1])
i = i + 2
end
end
end
framesMeter = {
open = ____exports.openFrames,
used = function(____bindingPattern0)
local usage
usage = ____bindingPattern0.usage
return usage.total
end,
earliest = ____exports.earliestInFrames,
resetAt = function(____bindingPattern0)
local usage
usage = ____bindingPattern0.usage
return usage.expires
end,
charge = ____exports.changeFrame,
adjust = ____exports.adjustFrames,
lendsUntil = function(____bindingPattern0)
local gate
local rule
rule = ____bindingPattern0.rule
gate = ____bindingPattern0.gate
return rule.frameLimit == nil and 9007199254740991 or ____exports.frameEnd(rule, gate.now) - 1
end,
lend = ____exports.changeFrame,
repay = ____exports.repayFrames
}
function ____exports.refillBetween(____bindingPattern0, from, ____until, part)
local cut
local rule
rule = ____bindingPattern0.rule
cut = ____bindingPattern0.cut
local time = math.min(
____until,
____exports.nextChange(rule, cut, from)
)
local back = ____exports.divide(
time - from,
____exports.limitAt(rule, cut, from),
part,
rule.window
)
while time < ____until do
local next = math.min(
____until,
____exports.nextChange(rule, cut, time)
)
local more = ____exports.divide(
next - time,
____exports.limitAt(rule, cut, time),
back.rest,
rule.window
)
back.whole = math.min(9007199254740991, back.whole + more.whole)
back.rest = more.rest
time = next
end
return back
end
function ____exports.refilledAt(____bindingPattern0, level, spare)
local cut
local rule
rule = ____bindingPattern0.rule
cut = ____bindingPattern0.cut
local owed = level.missing - spare
local part = level.refilled
local time = level.at
while owed > 0 do
local limit = ____exports.limitAt(rule, cut, time)
local ____until = ____exports.nextChange(rule, cut, time)
local wait = ____exports.divide(
owed - 1,
rule.window,
rule.window - part,
math.max(1, limit)
)
local done = time + wait.whole + (wait.rest > 0 and 1 or 0)
if ____until == 9007199254740991 or limit > 0 and done <= ____until then
return math.min(9999999999999, done)
end
local back = ____exports.divide(____until - time, limit, part, rule.window)
owed = owed - back.whole
part = back.rest
time = ____until
end
return time
end
function ____exports.loansId(____bindingPattern0)
local rule
rule = ____bindingPattern0.rule
return rule.id .. "*"
end
function ____exports.findLoans(counter)
return counter.gate:find(____exports.loansId(counter))
end
function ____exports.lentAt(____bindingPattern0, time)
local frames
frames = ____bindingPattern0.frames
local lent = 0
do
local i = frames.stop - 1
while i >= frames.first and frames:time(i) >= time do
lent = lent + frames:count(i)
i = i - 1
end
end
return lent
end
function ____exports.loansRefilledAt(counter, ____bindingPattern0, level, spare)
local frames
frames = ____bindingPattern0.frames
local lent = 0
local time = 0
do
local i = frames.stop - 1
while i >= frames.first and frames:time(i) >= level.at do
lent = lent + frames:count(i)
if lent > spare then
time = math.max(
time,
____exports.refilledAt(
counter,
{
at = frames:time(i),
missing = lent,
refilled = 0
},
spare
)
)
end
i = i - 1
end
end
return time
end
function ____exports.keepLoans(counter, loans, level)
if level.at <= counter.gate.now then
____exports.dropFramesBefore(loans.frames, level.at)
end
loans.expires = loans.frames.stop > loans.frames.first and counter.usage.expires or 0
end
function ____exports.refilledThen(counter, level, index)
local ____counter_15 = counter
local usage = ____counter_15.usage
local rule = ____counter_15.rule
if index - usage.frames.first == 32 - 1 then
return rule.window - 1
end
local since = ____exports.refillBetween(
counter,
math.min(
level.at,
usage.frames:time(index)
),
level.at,
0
).rest
return (level.refilled - since + rule.window) % rule.window
end
function ____exports.isAtLeast(counter, level, index, missing, refilled)
local count = counter.usage.frames:count(index)
return count > missing or count == missing and ____exports.refilledThen(counter, level, index) <= refilled
end
function ____exports.noteLowPoint(counter, level, missing, isFine)
local points = counter.usage.frames
if isFine and points.stop - points.first >= 16 then
return
end
while points.first < points.stop and ____exports.isAtLeast(
counter,
level,
points.stop - 1,
missing,
level.refilled
) do
points.stop = points.stop - 1
end
if points.stop - points.first < 32 then
points:put(points.stop, level.at, missing)
points.stop = points.stop + 1
else
points:put(
points.stop - 1,
level.at,
points:count(points.stop - 1)
)
end
end
function ____exports.giveBack(counter, present, lent, units, at)
local points = counter.usage.frames
____exports.dropFramesAfter(points, present.at)
local whole = math.min(units, present.missing - lent)
local part = units < present.missing - lent and 0 or present.refilled
local from = points.stop
do
while from > points.first and points:time(from - 1) > at do
if not ____exports.isAtLeast(
counter,
present,
from - 1,
whole,
part
) then
whole = points:count(from - 1)
part = ____exports.refilledThen(counter, present, from - 1)
end
from = from - 1
end
end
if whole <= 0 then
return
end
do
local i = from
while i < points.stop do
local borrowed = part > 0 and ____exports.refilledThen(counter, present, i) < part and 1 or 0
points:put(
i,
points:time(i),
math.max(
0,
points:count(i) - whole + borrowed
)
)
i = i + 1
end
end
present.missing = present.missing - (present.refilled < part and whole - 1 or whole)
present.refilled = (present.refilled - part + counter.rule.window) % counter.rule.window
end
function ____exports.freedAt(counter, level, spare)
local loans = ____exports.findLoans(counter)
local time = ____exports.refilledAt(counter, level, spare)
if loans ~= nil then
time = math.max(
time,
____exports.loansRefilledAt(counter, loans, level, spare)
)
end
return level.expires > 0 and math.min(time, level.expires) or time
end
function ____exports.refillTo(counter, level, time, lent)
if time <= level.at then
return
end
local back = ____exports.refillBetween(counter, level.at, time, level.refilled)
level.at = time
level.missing = level.missing - back.whole
level.refilled = back.rest
if lent > 0 and level.missing <= lent then
level.missing = lent
level.refilled = 0
end
local isBucket = level.id == counter.rule.id
if isBucket and level.missing > 0 then
____exports.noteLowPoint(counter, level, level.missing - lent, back.whole == 0)
end
end
function ____exports.passLoans(counter, loans, level, time)
local frames = loans.frames
do
local i = frames.first
while i < frames.stop and frames:time(i) < time do
____exports.refillTo(
counter,
level,
frames:time(i),
____exports.lentAt(
loans,
frames:time(i)
)
)
i = i + 1
end
end
return ____exports.lentAt(loans, time)
end
function ____exports.spend(counter, level, cost, at, isReserved)
local time = math.max(at, level.at)
local loans = ____exports.findLoans(counter)
local isFull = time >= ____exports.freedAt(counter, level, 0)
if not isFull or isReserved and time == ____exports.refilledAt(counter, level, 0) then
____exports.refillTo(
counter,
level,
time,
loans == nil and 0 or ____exports.passLoans(counter, loans, level, time)
)
else
level.missing = 0
level.refilled = 0
end
if isFull then
level.since = time
if level.id == counter.rule.id then
counter.usage.frames.stop = counter.usage.frames.first
end
end
level.at = time
level.missing = math.max(
0,
math.min(9007199254740991, level.missing + cost)
)
if level.missing == 0 then
level.refilled = 0
end
level.expires = 0
end
function ____exports.copyLevel(source, target)
target.at = source.at
target.missing = source.missing
target.refilled = source.refilled
target.since = source.since
end
function ____exports.presentBookings(counter)
local bookings = counter.gate:find(counter.rule.id .. "+")
if bookings == nil then
return nil
end
local turns = bookings.frames
bookings.expires = 0
while turns.first < turns.stop and turns:time(turns.first) <= counter.gate.now do
____exports.spend(
counter,
bookings,
turns:count(turns.first),
turns:time(turns.first),
true
)
turns.first = turns.first + 1
end
return bookings
end
function ____exports.startBookings(counter)
local bookings = ____exports.openTurns(counter.gate, counter.rule.id .. "+")
____exports.copyLevel(counter.usage, bookings)
return bookings
end
function ____exports.replayFrom(counter, turns, from)
local bucket = counter.usage
bucket.expires = 0
____exports.dropFramesAfter(bucket.frames, counter.gate.now)
do
local i = from
while i < turns.stop do
____exports.spend(
counter,
bucket,
turns:count(i),
turns:time(i),
true
)
i = i + 1
end
end
end
function ____exports.replayAll(counter, bookings)
____exports.copyLevel(bookings, counter.usage)
____exports.replayFrom(counter, bookings.frames, bookings.frames.first)
end
function ____exports.replayLast(counter, bookings)
local ____counter_16 = counter
local rule = ____counter_16.rule
local bucket = ____counter_16.usage
local turns = bookings.frames
local from = turns.stop - 32
local empty = ____exports.capacityAt(rule, nil, rule.limit, 0) + (rule.debt or 0)
if from <= turns.first or bucket.missing > empty or rule.plan ~= nil then
____exports.replayAll(counter, bookings)
return
end
bucket.at = turns:time(from - 1)
bucket.missing = empty
bucket.refilled = 0
____exports.replayFrom(counter, turns, from)
end
function ____exports.openBucket(gate, rule, cut)
local ____rule_17 = rule
local id = ____rule_17.id
local initial = ____rule_17.initial
local found = gate:find(id)
if found ~= nil then
if found.refilled >= rule.window then
found.refilled = 0
end
return found
end
local now = gate.now
local bucket = {
id = id,
expires = 0,
since = now,
at = 0,
missing = 0,
refilled = 0,
frames = gate:newFrames(id)
}
if initial ~= nil then
bucket.missing = math.max(
0,
____exports.capacityAt(
rule,
cut,
____exports.limitAt(rule, cut, now),
now
) - initial
)
bucket.at = now
end
return gate:put(bucket)
end
function ____exports.setExpiry(counter)
local ____counter_18 = counter
local rule = ____counter_18.rule
local bucket = ____counter_18.usage
bucket.expires = 0
local fullAt = ____exports.freedAt(counter, bucket, 0)
local ____opt_19 = rule.plan
if fullAt > (____opt_19 and ____opt_19[#rule.plan - 2 + 1] or 9007199254740991) then
bucket.expires = fullAt + 31622400000
else
bucket.expires = rule.initial == nil and fullAt or fullAt + 86400000
end
local loans = ____exports.findLoans(counter)
if loans ~= nil then
____exports.keepLoans(counter, loans, bucket)
end
end
function ____exports.missingNow(counter)
local ____counter_usage_21 = counter.usage
local at = ____counter_usage_21.at
local missing = ____counter_usage_21.missing
local refilled = ____counter_usage_21.refilled
local now = counter.gate.now
if now <= at then
return missing
end
if ____exports.findLoans(counter) == nil then
return math.max(
0,
missing - ____exports.refillBetween(counter, at, now, refilled).whole
)
end
local copy = {
id = "",
expires = 0,
since = 0,
at = at,
missing = missing,
refilled = refilled
}
____exports.spend(
counter,
copy,
0,
now,
false
)
return copy.missing
end
function ____exports.correctPresent(counter, present, delta, at)
local now = counter.gate.now
____exports.spend(
counter,
present,
math.max(0, delta),
now,
false
)
if delta >= 0 or at > now or at < present.since then
return
end
local loans = ____exports.findLoans(counter)
____exports.giveBack(
counter,
present,
loans == nil and 0 or ____exports.lentAt(loans, now),
0 - delta,
at
)
end
function ____exports.adjustBucket(counter, delta, at)
local now = counter.gate.now
local bookings = ____exports.presentBookings(counter)
if bookings == nil then
if counter.usage.expires == 0 and delta <= 0 then
return
end
____exports.correctPresent(counter, counter.usage, delta, at)
else
if at <= now then
____exports.correctPresent(counter, bookings, delta, at)
end
____exports.changeTurn(bookings, at, at > now and delta or 0, now)
if at > now and delta < 0 then
____exports.replayLast(counter, bookings)
else
____exports.replayAll(counter, bookings)
end
end
____exports.setExpiry(counter)
end
function ____exports.reserveInBucket(counter, cost, at)
local bookings = ____exports.presentBookings(counter) or ____exports.startBookings(counter)
____exports.changeTurn(bookings, at, cost, counter.gate.now)
if at < bookings.expires then
____exports.replayLast(counter, bookings)
else
____exports.spend(
counter,
counter.usage,
cost,
at,
true
)
end
____exports.setExpiry(counter)
end
function ____exports.chargeBucket(counter, cost, at)
local ____counter_22 = counter
local gate = ____counter_22.gate
local bucket = ____counter_22.usage
if at > gate.now then
____exports.reserveInBucket(counter, cost, at)
elseif bucket.at > gate.now then
____exports.adjustBucket(counter, cost, gate.now)
else
____exports.spend(
counter,
bucket,
cost,
at,
false
)
____exports.setExpiry(counter)
end
end
function ____exports.lendFromBucket(counter, units, ____until)
local gate = counter.gate
____exports.spend(
counter,
counter.usage,
units,
gate.now,
false
)
____exports.changeTurn(
____exports.openTurns(
gate,
____exports.loansId(counter)
),
____until,
units,
gate.now
)
____exports.setExpiry(counter)
end
function ____exports.repayBucket(counter, units, ____until, uses)
local now = counter.gate.now
____exports.adjustBucket(counter, 0, now)
local loans = ____exports.findLoans(counter)
if loans ~= nil and ____until >= now then
____exports.changeTurn(loans, ____until, 0 - units, now)
____exports.keepLoans(counter, loans, counter.usage)
end
____exports.adjustBucket(
counter,
____exports.totalOf(uses) - units,
math.min(____until, now)
)
end
bucketMeter = {
open = ____exports.openBucket,
used = ____exports.missingNow,
earliest = function(counter, spare, from) return spare < 0 and 9007199254740991 or math.max(
from,
____exports.freedAt(counter, counter.usage, spare)
) end,
resetAt = function(counter) return ____exports.freedAt(counter, counter.usage, 0) end,
charge = ____exports.chargeBucket,
adjust = ____exports.adjustBucket,
lendsUntil = function() return 9007199254740991 end,
lend = ____exports.lendFromBucket,
repay = ____exports.repayBucket
}
function ____exports.lastEnd(____bindingPattern0, withNext)
local usage
local rule
rule = ____bindingPattern0.rule
usage = ____bindingPattern0.usage
local last = ____exports.lastTime(usage.frames)
if last == nil then
return 0
end
return withNext and ____exports.periodEnd(
rule,
____exports.periodEnd(rule, last)
) or ____exports.periodEnd(rule, last)
end
function ____exports.changePeriod(counter, delta, at)
local ____counter_24 = counter
local gate = ____counter_24.gate
local rule = ____counter_24.rule
local usage = ____counter_24.usage
local start = ____exports.periodStart(rule, at)
____exports.addToFrame(
usage.frames,
start,
____exports.periodEnd(rule, at),
math.max(0, start),
delta,
gate.now
)
usage.expires = ____exports.lastEnd(counter, rule.meter == "weighted" or rule.carry ~= nil)
end
function ____exports.openPeriods(gate, rule)
local usage = gate:find(rule.id)
if usage == nil then
return gate:put({
id = rule.id,
expires = 0,
since = gate.now,
frames = gate:newFrames(rule.id)
})
end
____exports.dropFramesBefore(
usage.frames,
____exports.periodStart(
rule,
____exports.periodStart(rule, gate.now) - 1
)
)
return usage
end
function ____exports.usedInPeriod(counter)
local ____counter_25 = counter
local gate = ____counter_25.gate
local rule = ____counter_25.rule
local present = ____exports.periodCount(counter, gate.now)
if rule.meter ~= "weighted" then
return present
end
return present + ____exports.scaleUp(
____exports.previousCount(counter, gate.now),
____exports.periodEnd(rule, gate.now) - gate.now,
rule.window
)
end
function ____exports.earliestInPeriods(counter, spare, from, limit)
local rule = counter.rule
local frames = counter.usage.frames
local settled = math.max(
from,
____exports.lastEnd(counter, true)
)
local time = from
while time <= settled do
local ____until = ____exports.periodEnd(rule, time)
local count = ____exports.periodCount(counter, time)
local room = spare + ____exports.carried(counter, limit, time) - count
if room >= 0 then
local fading = rule.meter == "weighted" and ____exports.previousCount(counter, time) or 0
if fading > room then
time = math.max(
time,
____until - ____exports.scaleDown(room, rule.window, fading)
)
end
if time < ____until then
return time
end
end
time = ____until
if spare < 0 and count == 0 then
local next = ____exports.frameBefore(frames, ____until) + 1
if next >= frames.stop then
return 9007199254740991
end
time = math.max(
____until,
frames:time(next)
)
end
end
return 9007199254740991
end
function ____exports.adjustPeriod(counter, delta, at)
local ____counter_26 = counter
local gate = ____counter_26.gate
local rule = ____counter_26.rule
local usage = ____counter_26.usage
local oldest = ____exports.periodStart(rule, gate.now) - (rule.meter == "weighted" and rule.window or 0)
if at >= usage.since and at >= oldest then
____exports.changePeriod(counter, delta, at)
elseif delta > 0 then
____exports.changePeriod(counter, delta, gate.now)
end
end
periodsMeter = {
open = ____exports.openPeriods,
used = ____exports.usedInPeriod,
earliest = ____exports.earliestInPeriods,
resetAt = function(counter) return ____exports.lastEnd(counter, counter.rule.meter == "weighted") end,
charge = ____exports.changePeriod,
adjust = ____exports.adjustPeriod,
lendsUntil = function(____bindingPattern0)
local gate
local rule
rule = ____bindingPattern0.rule
gate = ____bindingPattern0.gate
return ____exports.periodEnd(rule, gate.now) - 1
end,
lend = ____exports.changePeriod,
repay = function(counter, units, ____until, uses) return ____exports.changePeriod(
counter,
____exports.totalOf(uses) - units,
____until
) end
}
function ____exports.applyOperation(gate, op)
if op.terms ~= nil and op.terms ~= ____exports.termsOf(gate) then
local result = ____exports.plainResult("reassigned", gate.now)
result.terms = ____exports.termsOf(gate)
return result
end
if op.kind == "take" and gate:size() >= 128 and ____exports.needsNewState(gate, op) then
return ____exports.plainResult("crowded", gate.now)
end
return op.id == nil and ____exports.dispatch(gate, op) or ____exports.applyOnce(gate, op, op.id)
end
function ____exports.chargesAlike(op, count)
for ____, rule in ipairs(op.rules) do
if rule.meter == "bucket" or rule.unit ~= nil then
return false
end
end
return op.id == nil and (op.cost or 0) * count <= 9007199254740991
end
function ____exports.applyRepeated(gate, op, count, isFirst)
local isMany = op.kind == "take" and count > 1
if isMany and isFirst and ____exports.chargesAlike(op, count) then
local whole = {
kind = "take",
rules = op.rules,
cost = (op.cost or 0) * count,
keep = op.keep,
terms = op.terms
}
local all = ____exports.applyOperation(gate, whole)
all.times = count
if all.outcome == "ok" then
return all
end
end
local one = ____exports.applyOperation(gate, op)
if isMany and one.outcome ~= "ok" and op.blockFor == nil then
one.times = count
end
return one
end
function ____exports.writePage(change, name, text)
if text == nil then
return
end
local ____change_writes_43 = change.writes
____change_writes_43[#____change_writes_43 + 1] = name
local ____change_writes_44 = change.writes
____change_writes_44[#____change_writes_44 + 1] = text
end
function ____exports.movePages(frames, from, ____until, change)
local ____frames_45 = frames
local id = ____frames_45.id
local outerFrom = ____frames_45.outerFrom
local outerUntil = ____frames_45.outerUntil
if ____until > from then
change.paged = true
end
do
local n = outerFrom
while n < math.min(from, outerUntil) do
local ____change_drops_46 = change.drops
____change_drops_46[#____change_drops_46 + 1] = ____exports.pageName(id, n)
n = n + 1
end
end
do
local n = math.max(from, ____until, outerFrom)
while n < outerUntil do
local ____change_drops_47 = change.drops
____change_drops_47[#____change_drops_47 + 1] = ____exports.pageName(id, n)
n = n + 1
end
end
do
local n = math.max(
from,
math.min(frames.editedFrom, outerUntil)
)
while n < ____until do
____exports.writePage(
change,
____exports.pageName(id, n),
frames.pages[____exports.placeOf(n)]
)
n = n + 1
end
end
end
function ____exports.saveSheets(gate, change)
local log = gate:find("I")
if log ~= nil and log.sheetsUntil > gate.now then
change.paged = true
for ____, name in ipairs(gate.editedSheets) do
____exports.writePage(change, name, gate.sheets[name])
end
else
if log ~= nil then
log.sheetsUntil = 0
end
do
local n = 0
while n < 100 do
local ____change_drops_48 = change.drops
____change_drops_48[#____change_drops_48 + 1] = ____exports.pageName("I", n)
n = n + 1
end
end
end
end
function ____exports.saveFrames(frames, fields, change)
local isFilled = frames.stop > frames.first
local first = isFilled and math.floor(frames.first / 32) or -1
local last = isFilled and math.floor((frames.stop - 1) / 32) or -1
fields[#fields + 1] = digits(isFilled and frames.first or 0)
fields[#fields + 1] = digits(isFilled and frames.stop or 0)
fields[#fields + 1] = isFilled and ____exports.pageOf(frames, first) or ""
fields[#fields + 1] = last - 1 > first and ____exports.pageOf(frames, last - 1) or ""
fields[#fields + 1] = last > first and ____exports.pageOf(frames, last) or ""
if last - first > 2 or frames.outerUntil > frames.outerFrom then
____exports.movePages(frames, first + 1, last - 1, change)
end
end
function ____exports.saveSlot(state, frames, fields, change)
local layout = ____exports.layoutOf(slice(state.id, 0, 1))
local values = state
fields[#fields + 1] = state.id
fields[#fields + 1] = digits(state.expires)
fields[#fields + 1] = digits(values[layout.first or ""] or 0)
fields[#fields + 1] = digits(values[layout.second or ""] or 0)
fields[#fields + 1] = digits(values[layout.third or ""] or 0)
fields[#fields + 1] = digits(values[layout.fourth or "since"] or 0)
if layout.text == nil then
____exports.saveFrames(frames, fields, change)
else
fields[#fields + 1] = ("0,1," .. tostring(values[layout.text])) .. ",,"
end
end
function ____exports.saveGate(gate)
local change = {
head = "",
expires = 0,
cleared = gate.cleared,
paged = false,
writes = {},
drops = {}
}
if gate.hasSheets or #gate.editedSheets > 0 then
____exports.saveSheets(gate, change)
end
local fields = {
"v1",
digits(gate.now)
}
for ____, ____value in ipairs(gate.slots) do
local state = ____value.state
local frames = ____value.frames
if state.expires > gate.now then
change.expires = math.max(change.expires, state.expires)
____exports.saveSlot(state, frames, fields, change)
elseif frames.outerUntil > frames.outerFrom then
____exports.movePages(frames, 0, -2, change)
end
end
fields[#fields + 1] = "end"
change.head = join(fields)
return change
end
function ____exports.failFrom(gate, results, from)
do
local i = from
while i < #results do
local failed = ____exports.plainResult(gate.health, gate.now)
failed.times = results[i + 1].times
results[i + 1] = failed
i = i + 1
end
end
end
function ____exports.applyStored(gate, operations)
local results = {}
local failed = 0
do
local i = 0
while i < #operations do
local op = operations[i + 1]
local times = op.times or 1
if gate.health ~= "ok" and op.kind == "reset" then
gate:clear()
end
do
local left = times
while left > 0 do
local result = gate.health == "ok" and ____exports.applyRepeated(gate, op, left, left == times) or ____exports.plainResult(gate.health, gate.now)
results[#results + 1] = result
left = left - (result.times or 1)
end
end
if i == #operations - 1 then
for ____, slot in ipairs(gate.slots) do
____exports.saveHeld(slot.frames)
end
end
if gate.health ~= "ok" then
____exports.failFrom(gate, results, failed)
failed = #results
end
i = i + 1
end
end
return {
results = results,
change = gate.changed and gate.health == "ok" and ____exports.saveGate(gate) or nil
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
return reply`;
