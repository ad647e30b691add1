-- The datagrams of a link over UDP, on any port. All that follows their headers is encrypted.

do
	local MAGIC, HEADER_LEN, COUNTER_LEN, NONCE_LEN, LEAST_LEN = 0x4c55, 7, 5, 24, 28
	local INITIATION, RESPONSE = 0x11, 0x12
	local kinds = { [INITIATION] = "Initiation", [RESPONSE] = "Response", [0x13] = "Unicast", [0x14] = "Broadcast" }

	local udp = Proto("l2mesh_udp", "l2mesh over UDP")
	local magic = ProtoField.uint16("l2mesh_udp.magic", "Magic", base.HEX)
	local kind = ProtoField.uint8("l2mesh_udp.kind", "Kind", base.HEX, kinds)
	local index = ProtoField.uint32("l2mesh_udp.index", "Receiver's index", base.HEX)
	local nonce = ProtoField.bytes("l2mesh_udp.nonce", "Nonce")
	local counter = ProtoField.uint64("l2mesh_udp.counter", "Counter")
	local ciphertext = ProtoField.bytes("l2mesh_udp.ciphertext", "Ciphertext and tag")
	udp.fields = { magic, kind, index, nonce, counter, ciphertext }

	local function dissect_datagram(tvb, pinfo, root)
		if tvb:reported_len() < LEAST_LEN or tvb:len() < HEADER_LEN or tvb(0, 2):uint() ~= MAGIC or not kinds[tvb(2, 1):uint()] then
			return false
		end
		local k = tvb(2, 1):uint()
		local summary = kinds[k]
		local tree = root:add(udp, tvb())
		tree:add(magic, tvb(0, 2))
		tree:add(kind, tvb(2, 1))
		tree:add(index, tvb(3, 4))
		local field, len = counter, COUNTER_LEN
		if k == INITIATION or k == RESPONSE then
			field, len = nonce, NONCE_LEN
		end
		if tvb:len() > HEADER_LEN + len then
			tree:add(field, tvb(HEADER_LEN, len))
			tree:add(ciphertext, tvb(HEADER_LEN + len))
		end
		if k ~= INITIATION then
			summary = string.format("%s, session 0x%08x", summary, tvb(3, 4):uint())
		end
		tree:append_text(", " .. summary)
		pinfo.cols.protocol = "l2mesh/UDP"
		pinfo.cols.info = summary
		return true
	end

	function udp.dissector(tvb, pinfo, root)
		return dissect_datagram(tvb, pinfo, root) and tvb:len() or 0
	end
	udp:register_heuristic("udp", dissect_datagram)
	-- For Decode As, where another protocol has the port.
	DissectorTable.get("udp.port"):add_for_decode_as(udp)
end
