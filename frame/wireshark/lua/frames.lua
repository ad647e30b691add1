-- Frames. A frame's format may set `frame.carried` to an Ethernet frame inside it, or
-- `frame.reassembled` or `frame.inner` to a mesh frame.

local MAGIC = 0x4c32
local VERSION = 1
local HEADER_SIZE = 6

local mesh = hex(4, "mesh", "Mesh ID")
local boot = hex(4, "boot", "Boot ID")
local origin = mac("origin", "Origin")
local final = mac("final", "Final node")
local fragment_piece = bytes("fragment.piece", "Piece")

local function read_piece(r, v)
	local size = r:left()
	if v.offset + size > v.total then
		r:fail("the piece ends beyond its frame")
	elseif r:need(1, "The piece") and not r.frame.cut then
		r.frame.reassembled = show_outcome(r.tree, reassemble(r.frame, v, r.tvb(r.at, size):bytes():raw()))
	end
	r:rest(fragment_piece)
	return "#" .. v.id .. " of " .. v.splitter .. " (" .. size .. " of " .. count(v.total, "byte") .. " at " .. v.offset .. ")"
end

local TAG_SIZE = 16
local ciphertext = bytes("ciphertext", "Encrypted frame and tag")
local signature = { counter48("signature.counter", "Hop counter"), blob(TAG_SIZE, "signature.tag", "Tag") }

local function read_ciphertext(r)
	if r:need(ETHERNET_HEADER_SIZE + TAG_SIZE, "The encrypted frame") then
		r:rest(ciphertext)
	end
end

-- signed returns a `more` that reads what comes before the signature with `more`, and then that.
local function signed(more)
	return function(r, v)
		if r.frame.cut then
			return more(r, v)
		elseif r:need(size_of(signature), "The signature") then
			local stop = r.stop
			r.stop = stop - size_of(signature)
			local details = more(r, v)
			r.at, r.stop = r.stop, stop
			r:columns(signature)
			return details
		end
	end
end

local inner = bytes("source_routed.inner", "Inner frame")
-- The least size of an inner frame, by its first three bytes.
local inner_sizes = { [0x4c3212] = 18 + ETHERNET_HEADER_SIZE, [0x4c3216] = 34 + ETHERNET_HEADER_SIZE + TAG_SIZE }

local function read_source_routed(r)
	local path = read_path(r)
	if path and r:need(HEADER_SIZE, "The inner frame") then
		local least, length = inner_sizes[r:peek(0, 3)], r:peek(4, 2)
		if least and length >= least and length <= r:left() then
			r.frame.inner = not r.frame.cut and r.tvb(r.at, r:left()):tvb()
		else
			r:fail("the inner frame is no whole unicast")
		end
		r:rest(inner)
	end
	return path
end

local control_columns = { mesh, mac("sender", "Sender"), boot }
local flood_number = uint(4, "flood.number", "Number")

local frame_types = {
	[1] = { name = "Control", columns = control_columns, more = read_records },
	[2] = {
		name = "Unicast",
		columns = { final, origin },
		more = function(r, v)
			read_carried(r)
			return v.origin .. " → " .. v.final
		end,
	},
	[3] = {
		name = "Flood",
		columns = { mesh, origin, boot, flood_number },
		more = function(r, v)
			read_carried(r)
			return "#" .. v.number .. " from " .. v.origin
		end,
	},
	[4] = {
		name = "Fragment",
		columns = {
			final,
			mac("fragment.splitter", "Splitter"),
			uint(4, "fragment.id", "ID"),
			uint(2, "fragment.offset", "Offset"),
			uint(2, "fragment.total", "Total"),
		},
		more = read_piece,
	},
	[5] = { name = "Signed control", columns = control_columns, more = signed(read_records) },
	[6] = {
		name = "Sealed unicast",
		columns = { final, origin, blob(12, "sealed_unicast.session", "Session"), uint(4, "sealed_unicast.counter", "Counter") },
		more = function(r, v)
			read_ciphertext(r)
			return v.origin .. " → " .. v.final
		end,
	},
	[7] = {
		name = "Sealed flood",
		columns = { mesh, origin, boot, flood_number, blob(24, "sealed_flood.nonce", "Nonce") },
		more = signed(function(r, v)
			read_ciphertext(r)
			return "#" .. v.number .. " from " .. v.origin
		end),
	},
	[8] = {
		name = "Source routed",
		columns = { hex(4, "source_routed.profile", "Final node's profile tag"), uint(1, "source_routed.next", "Next step") },
		more = read_source_routed,
	},
}

local magic = hex(2, "magic", "Magic")
local version = field("version", "Version", ftypes.UINT8, nil, base.DEC, 0xf0)
local frame_type = field("type", "Type", ftypes.UINT8, names_of(frame_types), base.DEC, 0x0f)
local limit_and_length = { uint(1, "hop_limit", "Hop limit"), uint(2, "length", "Length") }
local padding = bytes("padding", "Padding")

local unknown_version = note("unknown_version", "Unknown version of the wire format", "UNDECODED", "WARN")
local unknown_type = note("unknown_type", "Unknown frame type", "UNDECODED", "WARN")
local cut_short = note("cut_short", "The capture holds only the start of this frame", "UNDECODED", "NOTE")

local function has_magic(tvb)
	return tvb:len() >= magic.size and tvb(0, magic.size):uint() == MAGIC
end

-- bound makes the reader stop at the frame's own `length`, and reports whether that is possible.
local function bound(r, length)
	r.frame.cut = false
	if length < HEADER_SIZE or length > r.tvb:reported_len() then
		r:fail("its length is " .. length .. ", in a packet with " .. count(r.tvb:reported_len(), "byte") .. " for it")
		return false
	end
	r.frame.cut = length > r.stop
	r.stop = math.min(r.stop, length)
	return true
end

-- read_frame returns the summary of a frame.
local function read_frame(r)
	if not has_magic(r.tvb) then
		r:fail("it lacks the magic value")
		return "Frame"
	elseif not r:need(HEADER_SIZE, "The header") then
		return "Frame"
	end
	r:columns({ magic })
	local byte = r:take(1)
	r.tree:add(version, byte)
	if byte:bitfield(0, 4) ~= VERSION then
		r.tree:add_proto_expert_info(unknown_version)
		return "Unknown version " .. byte:bitfield(0, 4)
	end
	r.tree:add(frame_type, byte)
	local number, captured = byte:bitfield(4, 4), r.stop
	if not bound(r, r:columns(limit_and_length).length) then
		return "Frame"
	elseif not frame_types[number] then
		r.tree:add_proto_expert_info(unknown_type)
	end
	local summary = r:body(frame_types[number] or { name = "Unknown type " .. number, columns = {} })
	r.at, r.stop = r.stop, captured
	r:rest(padding)
	return summary
end
