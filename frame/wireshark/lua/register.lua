-- The dissector, and its place in Wireshark.

local ETHERTYPE = 0x88b5
-- Frames can carry each other without end, and Lua's stack cannot.
local MAX_FRAMES_IN_PACKET = 64

local ethernet = Dissector.get("eth_withoutfcs")
local ethertypes = DissectorTable.get("ethertype")

local too_deep = note("too_deep", "Too many frames inside each other to show the rest", "UNDECODED", "WARN")

local function dissect(tvb, pinfo, root)
	local ordinal = tonumber(pinfo.private.l2mesh_frames or 0) + 1
	pinfo.private.l2mesh_frames = tostring(ordinal)
	local frame = { pinfo = pinfo, ordinal = ordinal, cut = tvb:len() < tvb:reported_len() }
	local tree = root:add(l2mesh, tvb())
	local summary = read_frame(new_reader(tvb, 0, tvb:len(), tree, frame))
	if frame.fault then
		summary = summary .. " [Malformed: " .. frame.fault .. "]"
	elseif frame.cut then
		tree:add_proto_expert_info(cut_short)
	end
	tree:append_text(", " .. summary)
	pinfo.cols.protocol = "l2mesh"
	pinfo.cols.info = summary

	if (frame.carried or frame.reassembled) and ordinal >= MAX_FRAMES_IN_PACKET then
		tree:add_proto_expert_info(too_deep)
	elseif frame.inner then
		dissect(frame.inner, pinfo, root)
		pinfo.cols.info:append(" [Source routed]")
	elseif frame.reassembled then
		dissect(frame.reassembled, pinfo, root)
		pinfo.cols.info:append(" [Reassembled]")
	elseif frame.carried then
		pinfo.cols.info:clear()
		-- Wireshark has already marked a faulty carried frame when it raises the error.
		pcall(ethernet.call, ethernet, frame.carried, pinfo, root)
		pinfo.cols.info:prepend(summary .. ": ")
	end
end

local registered -- our ethertype
local displaced -- the dissector that had it before

function l2mesh.dissector(tvb, pinfo, root)
	if not has_magic(tvb) then
		return displaced and displaced:call(tvb, pinfo, root) or 0
	end
	dissect(tvb, pinfo, root)
	return tvb:len()
end

local function register(ethertype)
	if displaced then
		ethertypes:add(registered, displaced)
	elseif registered then
		ethertypes:remove(registered, l2mesh)
	end
	registered, displaced = ethertype, ethertypes:get_dissector(ethertype)
	ethertypes:add(ethertype, l2mesh)
end

-- A number would be shown and read in decimal, so the preference is text.
l2mesh.prefs.ethertype = Pref.string("Ethertype", string.format("0x%04X", ETHERTYPE), "What the nodes were given as --ethertype")

function l2mesh.prefs_changed()
	local ethertype = tonumber(l2mesh.prefs.ethertype)
	if not ethertype or ethertype % 1 ~= 0 or ethertype < 0x0600 or ethertype > 0xffff then
		report_failure("l2mesh.ethertype must be between 0x0600 and 0xFFFF; write one like 0x88B5")
	elseif ethertype ~= registered then
		register(ethertype)
	end
end

l2mesh.fields = fields
l2mesh.experts = experts
register(ETHERTYPE)
