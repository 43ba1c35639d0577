-- Wireshark dissector for dband frames, versions 1 and 2, inside ESP-NOW action frames.
-- docs/frames.md explains the format. Runs on Lua 5.2 to 5.4.

if _G.dband_is_loaded then return end -- It is installed, and named with -X as well.
_G.dband_is_loaded = true

local dband = Proto("dband", "dband")

local MAGIC = 0xDB
local SIGNATURE_BYTES = 8
local ESPRESSIF = 0x18FE34
local NONCE_BYTES, ELEMENT_HEADER_BYTES = 4, 7
local NOT_SAID, SET_NOT_SAID = 0xFFFF, 0xFF
local ORDERS = { [0] = "discover", "freeze", "colour", "run", "search", "check" }

local fields = {}
local malformed =
  ProtoExpert.new("dband.malformed", "Malformed", expert.group.MALFORMED, expert.severity.ERROR)

-- A field that both versions have keeps its name, so that one filter serves for both.
local by_name = {}
local function field(kind, name, title, ...)
  if not by_name[name] then
    by_name[name] = ProtoField[kind]("dband." .. name, title, ...)
    fields[#fields + 1] = by_name[name]
  end
  return by_name[name]
end

-- Turns rows of {name, bytes, title, [names of values]} into little-endian fields.
local function layout(prefix, rows)
  for _, row in ipairs(rows) do
    local kind = (row.signed and "int" or "uint") .. 8 * row[2]
    row.field = field(kind, prefix .. row[1], row[3], base.DEC, row[4])
  end
  return rows
end

-- Reads from a section. Running off its end raises TOO_SHORT.
local TOO_SHORT = {}
local Reader = {}
Reader.__index = Reader

local function reader(tvb, at, stop)
  return setmetatable({ tvb = tvb, at = at, stop = stop }, Reader)
end

function Reader:left()
  return self.stop - self.at
end

function Reader:take(bytes)
  if bytes > self:left() then error(TOO_SHORT) end
  self.at = self.at + bytes
  return self.tvb(self.at - bytes, bytes)
end

function Reader:read(tree, rows)
  local values, items = {}, {}
  for _, row in ipairs(rows) do
    local range = self:take(row[2])
    values[row[1]], items[row[1]] = range:le_uint(), tree:add_le(row.field, range)
  end
  return values, items
end

-- A record of fixed fields in a subtree of its own, titled from their values.
function Reader:entry(tree, rows, title)
  local start = self.at
  local subtree = tree:add(self.tvb(start, 0), "")
  local values = self:read(subtree, rows)
  subtree:set_text((title:gsub("{([%w_]+)}", values)))
  subtree:set_len(self.at - start)
  return values, subtree
end

function Reader:bitmap(tree, target, bytes)
  local range, members = self:take(bytes), {}
  for index = 0, 8 * bytes - 1 do
    local bit = index % 8
    if range:range(math.floor(index / 8), 1):bitfield(7 - bit) == 1 then
      members[#members + 1] = index
    end
  end
  tree:add(target, range, "{" .. table.concat(members, " ") .. "}")
end

function Reader:payload(tree, targets, bytes)
  if bytes == 0 then return end
  local range = self:take(bytes)
  tree:add(targets.bytes, range)
  if not range:raw():find("[^ -~]") then tree:add(targets.text, range) end
end

local function payload_fields(prefix)
  return {
    bytes = field("bytes", prefix .. "data", "Data"),
    text = field("string", prefix .. "text", "Text"),
  }
end

local HEADER = layout("", {
  { "magic", 1, "Magic" },
  { "version", 1, "Version" },
  { "network", 2, "Network" },
  { "flags", 1, "Flags" },
  { "issue", 1, "Version of the sender's state" },
  { "sender", 2, "Sender" },
  { "parent", 2, "Parent (0: none)" },
  { "tag", 2, "Boot tag" },
  { "seq", 4, "Frame number" },
  { "pulse", 4, "The root's sequence number" },
  { "time_us", 4, "Network time it was meant for, us" },
  { "lag_us", 2, "Lag of the previous frame, us (65535: unknown)" },
  { "shift_us", 2, "Sum of the clock's corrections, us" },
  { "skew", 2, "Correction of the clock's rate, in 2^-26", signed = true },
})
local HEADER_BYTES = 0
for _, row in ipairs(HEADER) do HEADER_BYTES = HEADER_BYTES + row[2] end
local FLAGS_AT, SIGNED = 4, 16
local FLAGS = {}
for index, name in ipairs({ "complete", "extras", "forming", "packing", "signed", "further" }) do
  local title = name:gsub("^.", string.upper)
  FLAGS[index] = field("bool", "flags." .. name, title, 8, nil, math.floor(2 ^ (index - 1)))
end
local SIGNATURE = field("bytes", "signature", "Signature (not checked)")
local SECTION = field("uint8", "section", "Section")

-- Each section's reader adds its fields to `tree`, and may return words for the Info column.

local function joined(...)
  local rows = {}
  for _, part in ipairs({ ... }) do
    for _, row in ipairs(part) do rows[#rows + 1] = row end
  end
  return rows
end

local ROUND = layout("status.", { { "round", 2, "Round" } })
local ORDER = joined(layout("status.", { { "root", 2, "Root" } }), ROUND, layout("status.", {
  { "step", 2, "Step" },
  { "order", 1, "Order", ORDERS },
  { "argument", 2, "Argument of the order" },
  { "edition", 2, "Edition" },
  { "basis", 2, "Step whose slots the edition uses" },
  { "length", 2, "Slots in the frame" },
  { "origin_us", 4, "Start of a frame, us" },
}))
local ROUTE = layout("status.", {
  { "depth", 1, "Depth (255: none)" },
  { "level", 1, "Hops on the shortest path" },
  { "cost", 2, "Cost of the path to the root" },
  { "crowd", 1, "Neighbours, about" },
  { "pace", 1, "Longest silence, in 50 ms" },
  { "ripe", 1, "Has sent enough to be measured" },
})
local FADE = layout("status.", { { "fade", 1, "Length of fades, in 300 ms" } })
local CURSOR = layout("status.", {
  { "down_next", 2, "Next message wanted from the root" },
  { "down_held", 1, "Messages held" },
})
local REPORT = layout("status.", {
  { "size", 2, "Motes in the subtree, once it has done the step" },
  { "stuck", 1, "Motes that find no free slot" },
  { "lead", 1, "Turns that an order needs to cross the subtree" },
  { "peak", 2, "The subtree's maximum for the order" },
})
local DONE = layout("status.", { { "done", 1, "Subtree has done the step" } })
local SPINE = layout("status.", { { "spine", 4, "Slots down the largest branch" } })
local PLAYED = layout("status.", { { "sequence", 1, "Slot played next" } })
local APP_COUNT = layout("status.", { { "down_count", 1, "The app's messages so far, times 8" } })

local function depth_words(values)
  return values.depth < 255 and "depth " .. values.depth or "no depth"
end

local function read_status(body, tree)
  local status = body:read(tree, joined(ORDER, ROUTE, CURSOR, DONE, REPORT))
  return (ORDERS[status.order] or "?") .. ", " .. depth_words(status)
end

local function read_route(body, tree)
  return depth_words(body:read(tree, joined(ROUND, ROUTE, FADE)))
end

local function read_orders(body, tree)
  local order = body:read(tree, joined(ORDER, REPORT, SPINE)).order
  while body:left() > 0 do body:read(tree, PLAYED) end
  return ORDERS[order] or "?"
end

local function read_cursor(body, tree)
  return "wants message " .. body:read(tree, joined(CURSOR, APP_COUNT)).down_next
end

local function counted(count, noun)
  return count .. " " .. noun .. (count == 1 and "" or "s")
end

local function list_reader(prefix, rows, title, noun)
  layout(prefix, rows)
  return function(body, tree)
    local count = 0
    while body:left() > 0 do
      body:entry(tree, rows, title)
      count = count + 1
    end
    return counted(count, noun)
  end
end

local read_links = list_reader("link.", {
  { "mote", 2, "Neighbour" },
  { "quality", 1, "Frames heard, percent" },
}, "Mote {mote}: {quality}%", "link")

local read_acks_v1 = list_reader("ack.", {
  { "child", 2, "Child" },
  { "next", 2, "Next record wanted" },
}, "Child {child}: next {next}", "ack")

local function acks_reader(prefix, noun)
  return list_reader(prefix, {
    { "child", 2, "Child" },
    { "newest", 1, "Its newest batch, low byte" },
    { "taken", 3, "Batches taken, a bit each back from that" },
  }, "Child {child}: up to {newest}", noun)
end

local read_proofs = list_reader("proof.", {
  { "mote", 2, "Mote" },
  { "tag", 2, "Its boot tag" },
  { "seq", 4, "Its frame number" },
  { "wanted", 1, "Proof wanted in return" },
}, "For mote {mote}", "proof")

local MESSAGES = layout("color.", {
  { "parent", 2, "RPT-COL(unknown): parent" },
  { "grandparent", 2, "RPT-PAR(unknown): grandparent" },
  { "dep_req", 2, "DEP-REQ: stepparents named" },
  { "dep_put", 2, "DEP-PUT: stepparents named" },
  { "rpt_par", 2, "RPT-PAR: the parent's shade" },
  { "rpt_col", 2, "RPT-COL: shade" },
})
local SHADE_SETS = {
  field("string", "color.reverse_par", "Reverse RPT-PAR: shades"),
  field("string", "color.reverse_col", "Reverse RPT-COL: shades"),
  field("string", "color.req_col", "REQ-COL: excluded shades"),
  field("string", "color.put_end", "PUT-COL(end): shades given out"),
}
local PUT = layout("color.put.", { { "child", 2, "Child" }, { "shade", 2, "Shade" } })

-- Messages that are still to come are left out, so that a filter can ask whether one is there.
local function read_coloring(body, tree)
  local summary = "d-band"
  for _, row in ipairs(MESSAGES) do
    local range = body:take(2)
    if range:le_uint() ~= NOT_SAID then
      tree:add_le(row.field, range)
      if row[1] == "rpt_col" then summary = "shade " .. range:le_uint() end
    end
  end
  for _, set in ipairs(SHADE_SETS) do
    local bytes = body:take(1):uint()
    if bytes ~= SET_NOT_SAID then body:bitmap(tree, set, bytes) end
  end
  while body:left() > 0 do
    body:entry(tree, PUT, "PUT-COL: shade {shade} to child {child}")
  end
  return summary
end

local function plan_reader(prefix, noun)
  local place = layout(prefix, {
    { "mark", 2, "Step it comes from" },
    { "parent", 2, "Parent" },
    { "slot", 2, "Slot (65535: none)" },
    { "depth", 1, "Depth" },
  })
  local bitmaps = {
    field("string", prefix .. "hears", "Slots heard or used"),
    field("string", prefix .. "tree", "Slots of tree neighbours"),
    field("string", prefix .. "twice", "Slots heard twice"),
  }
  return function(body, tree)
    local slot = body:read(tree, place).slot
    local bytes = math.floor(body:left() / #bitmaps)
    for _, bitmap in ipairs(bitmaps) do body:bitmap(tree, bitmap, bytes) end
    return slot == NOT_SAID and "no " .. noun or noun .. " " .. slot
  end
end

local LOAD = layout("load.", { { "load", 3, "Bytes a minute, doubled, plus 1 if starved" } })
local STRAIN = layout("load.", {
  { "hunger", 2, "Hunger, percent" },
  { "pressure", 2, "Pressure, percent" },
  { "burden", 2, "Burden of the path, percent" },
})
local EXTRA_SLOTS = field("string", "load.extra_slots", "Further slots")

local function read_load(body, tree)
  local load = body:read(tree, LOAD).load
  if body:left() > 0 then body:read(tree, STRAIN) end
  if body:left() > 0 then body:bitmap(tree, EXTRA_SLOTS, body:left()) end
  return math.floor(load / 2) .. " bytes a minute"
end

-- Reads records up to the end of `body`, and counts them.
local function records_reader(noun, is_dated)
  local length = layout(noun .. ".", { { "length", 1, "Length" } })
  local kind = layout(noun .. ".", { { "kind", 1, "Kind" } })
  local identity = layout(noun .. ".", {
    { "origin", 2, "Origin" },
    { "tag", 2, "Its boot tag" },
    { "n", 3, "Number" },
  })
  local date = layout(noun .. ".", { { "date_ms", 4, "When it was made, in the sender's ticks" } })
  local rows = is_dated and joined(length, kind, identity, date) or joined(length, identity)
  local data, title = payload_fields(noun .. "."), noun:gsub("^.", string.upper)
  return function(body, tree)
    local count = 0
    while body:left() > 0 do
      local start = body.at
      local record, subtree = body:entry(tree, rows, title .. " {n} of mote {origin}")
      body:payload(subtree, data, record.length)
      subtree:set_len(body.at - start)
      count = count + 1
    end
    return count
  end
end

local FIRST = layout("data.", {
  { "first", 2, "Link number of the head of the queue" },
  { "skipped", 1, "Records left out" },
})
local read_undated = records_reader("reading", false)

local function read_data_v1(body, tree)
  body:read(tree, FIRST)
  return counted(read_undated(body, tree), "reading")
end

local LANE = layout("data.", {
  { "newest", 2, "Number of the newest batch" },
  { "weight", 2, "Motes that the sender speaks for" },
  { "ticks_ms", 4, "The sender's ticks" },
})
local BATCH = layout("batch.", { { "back", 1, "Before the newest" }, { "length", 1, "Length" } })

local function lane_reader(noun)
  local read_records = records_reader(noun, true)
  return function(body, tree)
    body:read(tree, LANE)
    local count = 0
    while body:left() > 0 do
      local batch, subtree = body:entry(tree, BATCH, "Batch, {back} before the newest")
      local start = body.at
      if batch.length > 0 then body:take(batch.length) end
      count = count + read_records(reader(body.tvb, start, body.at), subtree)
    end
    return counted(count, noun)
  end
end

local DOWN = layout("down.", { { "number", 2, "Number" }, { "to", 2, "For (65535: all)" } })
local DOWN_KIND = layout("down.", { { "kind", 1, "Kind, plus 8 for each of the app's messages" } })
local DOWN_DATA = payload_fields("down.")

local function down_reader(rows)
  return function(body, tree)
    local to = body:read(tree, rows).to
    body:payload(tree, DOWN_DATA, body:left())
    return "message for " .. (to == NOT_SAID and "all" or to)
  end
end

local WAKE_WORDS = { [0] = "draining", "staying awake", "done" }
local WAKE = layout("wake.", {
  { "state", 1, "State", WAKE_WORDS },
  { "number", 1, "Number of this wake" },
  { "next_ms", 4, "Until the next, ms", signed = true },
  { "period_ms", 4, "Period, ms" },
})

local function read_wake(body, tree)
  return WAKE_WORDS[body:read(tree, WAKE).state] or "?"
end

local LINKS, COLORING = { "Links", read_links }, { "Colouring", read_coloring }
local PLAN = { "Plan", plan_reader("plan.", "slot") }
local DRAFT = { "Draft", plan_reader("draft.", "draft slot") }
local PROOFS = { "Proofs", read_proofs }

-- For each version of the frame, the sections by kind.
local SECTIONS = {
  {
    { "Status", read_status },
    LINKS,
    COLORING,
    PLAN,
    DRAFT,
    { "Data", read_data_v1 },
    { "Acknowledgements", read_acks_v1 },
    { "Message from the root", down_reader(DOWN) },
    PROOFS,
  },
  {
    { "Route", read_route },
    { "Orders", read_orders },
    { "Cursor", read_cursor },
    COLORING,
    PLAN,
    DRAFT,
    { "Load", read_load },
    LINKS,
    { "Readings", lane_reader("reading") },
    { "Acknowledgements of readings", acks_reader("ack.", "ack") },
    { "Reports", lane_reader("report") },
    { "Acknowledgements of reports", acks_reader("report_ack.", "report ack") },
    { "Message from the root", down_reader(joined(DOWN, DOWN_KIND)) },
    PROOFS,
    { "Wake", read_wake },
  },
}

dband.fields = fields
dband.experts = { malformed }

-- Returns what `read` returns, or marks `tree` if the bytes do not fit.
local function guarded(tree, read, body, ...)
  local ok, outcome = pcall(read, body, tree, ...)
  if not ok and outcome ~= TOO_SHORT then error(outcome, 0) end
  if ok and body:left() == 0 then return outcome end
  tree:add_proto_expert_info(malformed, ok and "Bytes left over" or "Cut short")
  return "malformed"
end

local function read_sections(frame, tree, sections, words)
  while frame:left() > 0 do
    local start = frame.at
    local kind = frame:take(1):uint()
    frame:take(frame:take(1):uint())
    local known = sections[kind]
    local subtree = tree:add(SECTION, frame.tvb(start, frame.at - start), kind)
    subtree:set_text(known and known[1] or "Section of unknown kind " .. kind)
    if known then
      words[#words + 1] = guarded(subtree, known[2], reader(frame.tvb, start + 2, frame.at))
      subtree:append_text(": " .. words[#words])
    end
  end
end

local function read_frame(tvb, pinfo, root)
  local tree = root:add(dband, tvb())
  local frame = reader(tvb, 0, tvb:len())
  local header, items = frame:read(tree, HEADER)
  for _, flag in ipairs(FLAGS) do items.flags:add(flag, tvb(FLAGS_AT, 1)) end
  local signed = math.floor(header.flags / SIGNED) % 2 == 1 and frame:left() >= SIGNATURE_BYTES
  if signed then frame.stop = frame.stop - SIGNATURE_BYTES end
  local words = {}
  local complaint = guarded(tree, read_sections, frame, SECTIONS[header.version], words)
  words[#words + 1] = complaint
  if signed then tree:add(SIGNATURE, tvb(frame.stop, SIGNATURE_BYTES)) end
  tree:append_text(", mote " .. header.sender)
  pinfo.cols.protocol = "dband"
  pinfo.cols.info = "Mote " .. header.sender .. ": " .. table.concat(words, ", ")
  pinfo.cols.info:fence()
end

-- The payload of an ESP-NOW frame that is ours, given what follows Espressif's OUI.
local function our_payload(tvb)
  local start = NONCE_BYTES + ELEMENT_HEADER_BYTES
  if tvb:len() < start + HEADER_BYTES then return nil end
  local element = tvb(NONCE_BYTES, ELEMENT_HEADER_BYTES)
  local is_espnow = element:range(0, 1):uint() == 0xDD
    and element:range(2, 3):uint() == ESPRESSIF
    and element:range(5, 1):uint() == 4
  local bytes = math.min(element:range(1, 1):uint() - 5, tvb:len() - start)
  if not is_espnow or bytes < HEADER_BYTES then return nil end
  if tvb(start, 1):uint() ~= MAGIC or not SECTIONS[tvb(start + 1, 1):uint()] then return nil end
  return tvb(start, bytes):tvb()
end

local vendors = DissectorTable.get("wlan.action.vendor_specific")
local fallback = vendors:get_dissector(ESPRESSIF) or Dissector.get("data")

function dband.dissector(tvb, pinfo, root)
  local payload = our_payload(tvb)
  if not payload then return fallback:call(tvb, pinfo, root) end
  read_frame(payload, pinfo, root)
  return tvb:len()
end

vendors:add(ESPRESSIF, dband)
