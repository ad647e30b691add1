-- The records of a Control frame.

local INFINITY = 0xffff
local ETHERNET_HEADER_SIZE = 14

local routings = { "dsdv", "dsdv-classic", "dsdv-adaptive", "aodv", "dsr", "zrp" }
local dumps = { "full", "incremental", "refresh" }

local route = {
	mac("route.destination", "Destination"),
	uint(4, "route.sequence", "Sequence number"),
	uint(2, "route.metric", "Metric"),
	uint(1, "route.hops", "Hops"),
	duration(1, "route.interval", "Update interval or lifetime", 100),
	hex(4, "route.profile", "Profile tag"),
}
local broken_route = note("route.broken", "Broken route", "SEQUENCE", "NOTE")

-- read_route reports whether the route is broken.
local function read_route(r)
	local v = r:columns(route)
	local metric = v.metric == INFINITY and "infinity" or v.metric
	r.tree:append_text(" to " .. v.destination .. ", sequence " .. v.sequence .. ", metric " .. metric)
	if v.metric == INFINITY or v.sequence % 2 == 1 then
		r.tree:add_proto_expert_info(broken_route, "Broken route to " .. v.destination)
		return true
	end
end

local function read_routes(r, v)
	local size, broken = size_of(route), 0
	local n = r:entries(size, "Route", function()
		broken = broken + (read_route(r:branch(size, "Route")) and 1 or 0)
	end)
	local details = (dumps[v.dump] or "dump " .. v.dump) .. ", " .. count(n, "route")
	return "(" .. details .. (broken > 0 and ", " .. broken .. " broken" or "") .. ")"
end

local member = mac("audience.members", "Member")

local function read_members(r)
	return "(" .. count(r:entries(member.size, "Member", function() r:columns({ member }) end), "member") .. ")"
end

-- list returns a function that reads entries with the given columns up to the end.
local function list(thing, ...)
	local columns, what = { ... }, thing:gsub("^.", string.upper)
	local size = size_of(columns)
	return function(r)
		return "(" .. count(r:entries(size, what, function() r:branch(size, what):columns(columns) end), thing) .. ")"
	end
end

local hello_additions = {
	hex(1, "hello.abilities", "Abilities"),
	uint(1, "hello.load", "Air time of the sender's data, of 255"),
}

local function read_hello(r, v)
	local size = size_of(hello_additions)
	if r:left() >= size and r:peek(0, size) ~= 0 then
		r:columns(hello_additions)
	end
	return "#" .. v.number
end

local chunk_data = bytes("profile_chunk.data", "Data")

local function read_chunk(r, v)
	local details = (v.base == 0 and "of " or "changing ") .. v.node
	if v.offset + r:left() > v.total then
		r:fail("the chunk ends beyond its list")
	end
	if v.offset > 0 or r:left() ~= v.total then
		details = details .. " (" .. r:left() .. " of " .. count(v.total, "byte") .. " at " .. v.offset .. ")"
		r:rest(chunk_data)
	end
	r:typed(1, "Item", read_item)
	return details
end

local function probe(name, prefix)
	return {
		name = name,
		columns = { hex64(prefix .. ".nonce", "Nonce"), uint(1, prefix .. ".heard", "Hellos heard, of 255") },
	}
end

local adjacency = {
	mac("adjacency.node", "Node"),
	uint(2, "adjacency.cost", "Cost"),
	uint(1, "adjacency.in", "Broadcasts heard from it, of 255"),
	uint(1, "adjacency.out", "Broadcasts heard by it, of 255"),
	hex(1, "adjacency.flags", "Flags"),
}

local function read_adjacencies(r)
	local size = size_of(adjacency)
	local n = r:entries(size, "Adjacency", function()
		local entry = r:branch(size, "Neighbor")
		entry.tree:append_text(" " .. entry:columns(adjacency).node)
	end)
	return "(" .. count(n, "neighbor") .. ")"
end

-- padded returns the format of a record that starts with a request's ID and ends in padding.
local function padded(name, prefix, ...)
	local padding = bytes(prefix .. ".padding", "Padding")
	return { name = name, columns = { hex64(prefix .. ".id", "Request ID"), ... }, more = function(r) r:rest(padding) end }
end

local carried = bytes("carried", "Carried frame")

local function read_carried(r)
	if r:need(ETHERNET_HEADER_SIZE, "The carried frame") then
		local range = r:take(r:left())
		r.tree:add(carried, range):set_text("Carried frame: " .. count(range:len(), "byte"))
		r.frame.carried = range:tvb()
	end
end

local receiver = { mac("receiver.node", "Node"), hex(1, "receiver.flags", "Flags") }

local function read_multicast(r, v)
	local size = size_of(receiver)
	if r:need(v.count * size, "The list of receivers") then
		for _ = 1, v.count do
			local entry = r:branch(size, "Receiver")
			entry.tree:append_text(" " .. entry:columns(receiver).node)
		end
		read_carried(r)
	end
	return "from " .. v.origin .. " (" .. count(v.count, "receiver") .. ")"
end

local train_padding = bytes("train.padding", "Padding")

local request_sequence = uint(4, "route_request.sequence", "Least sequence number of the target")
local relay = mac("route_request.relays", "Relay")
local target_size = uint(1, "target.size", "Size of the target")
local target_vlan = uint(2, "target.vlan", "VLAN")
local targets = {
	[0] = {},
	[4] = { target_vlan, column(4, function(range) return tostring(range:ipv4()) end, "target.ipv4", "Target", ftypes.IPv4) },
	[6] = { mac("target.mac", "Target") },
	[16] = { target_vlan, column(16, function(range) return tostring(range:ipv6()) end, "target.ipv6", "Target", ftypes.IPv6) },
}

-- read_one_route returns the route's destination.
local function read_one_route(r)
	local destination = tostring(r.tvb(r.at, 6):ether())
	read_route(r:branch(size_of(route), "Route"))
	return destination
end

-- read_target follows a target's size, and returns the words for it, or nothing after a fault.
local function read_target(r, size)
	local columns = targets[size]
	if not columns then
		r:fail("the target has no known size")
	elseif r:need(size_of(columns), "The target") then
		local v = r:columns(columns)
		if v.mac == "00:00:00:00:00:00" then
			r:fail("the target is zero")
		end
		local target = v.mac or v.ipv4 or v.ipv6
		return target and " for " .. target or ""
	end
end

local function read_route_request(r)
	if r:need(size_of(route) + request_sequence.size + target_size.size, "Route request") then
		local origin = read_one_route(r)
		local target = read_target(r, r:columns({ request_sequence, target_size }).size)
		if target then
			local relays = r:entries(relay.size, "Relay", function() r:columns({ relay }) end)
			return "of " .. origin .. target .. (relays > 0 and " (" .. count(relays, "relay") .. ")" or "")
		end
	end
end

local function read_route_reply(r)
	if r:need(size_of(route), "Route reply") then
		return "for " .. read_one_route(r)
	end
end

local path_count = uint(1, "path.count", "Nodes in the path")
local step = { mac("step.node", "Node"), uint(2, "step.cost", "Cost of the hop to it") }
local ONE_WAY = 0xfffe

-- read_path returns the path's nodes as text, or nothing after a fault.
local function read_path(r)
	if not r:need(path_count.size, "The path") then
		return
	end
	local nodes, size = {}, size_of(step)
	local n = r:columns({ path_count }).count
	if r:need(n * size, "The path") then
		for i = 1, n do
			local entry = r:branch(size, "Step")
			local v = entry:columns(step)
			nodes[i] = v.node
			entry.tree:append_text(" " .. v.node .. (v.cost == ONE_WAY and " (one-way)" or ""))
		end
		return table.concat(nodes, " > ") -- Wireshark cuts a long label, and would cut an arrow in two
	end
end

-- read_inner_records reads the rest of a record that holds others, and returns their summaries.
local read_inner_records

local function read_path_request(r, v)
	local target = read_target(r, v.size)
	local path = target and read_path(r)
	return path and "#" .. v.id .. target .. " by " .. path .. read_inner_records(r)
end

local function read_routed(r)
	local path = read_path(r)
	return path and path .. read_inner_records(r)
end

local record_types = {
	[1] = {
		name = "Hello",
		columns = {
			uint(1, "hello.routing", "Routing protocol", routings),
			uint(2, "hello.number", "Number"),
			duration(2, "hello.interval", "Interval", 1),
			uint(2, "hello.mtu", "MTU"),
			uint(4, "hello.table", "Table version"),
			uint(1, "hello.audience", "Audience version"),
		},
		more = read_hello,
	},
	[2] = probe("Probe", "probe"),
	[3] = probe("Answer", "answer"),
	[4] = { name = "Audience", columns = { uint(1, "audience.version", "Version") }, more = read_members },
	[5] = { name = "Goodbye", columns = {} },
	[6] = {
		name = "Update",
		columns = {
			uint(1, "update.dump", "Dump", dumps),
			uint(4, "update.from", "After table version"),
			uint(4, "update.to", "Up to table version"),
		},
		more = read_routes,
	},
	[7] = {
		name = "Update request",
		columns = {
			uint(4, "update_request.from", "After table version"),
			uint(4, "update_request.to", "Up to table version"),
		},
		more = function(_, v) return "(after " .. v.from .. ", up to " .. v.to .. ")" end,
	},
	[8] = {
		name = "Sequence request",
		columns = {
			mac("sequence_request.destination", "Destination"),
			uint(4, "sequence_request.sequence", "Sequence number"),
			uint(1, "sequence_request.hop_limit", "Hop limit"),
		},
		more = function(_, v) return "for " .. v.destination .. " (" .. v.sequence .. ")" end,
	},
	[9] = {
		name = "Profile chunk",
		columns = {
			mac("profile_chunk.node", "Node"),
			hex(4, "profile_chunk.tag", "Tag"),
			hex(4, "profile_chunk.base", "Base tag"),
			uint(4, "profile_chunk.offset", "Offset"),
			uint(4, "profile_chunk.total", "Total"),
		},
		more = read_chunk,
	},
	[10] = {
		name = "Profile request",
		columns = {
			mac("profile_request.node", "Node"),
			hex(4, "profile_request.tag", "Tag"),
			hex(4, "profile_request.base", "Base tag"),
			uint(4, "profile_request.offset", "Offset"),
		},
		more = function(_, v) return "for " .. v.node end,
	},
	[11] = {
		name = "Claim",
		columns = { mac("claim.node", "Node") },
		more = function(_, v) return "of " .. v.node end,
	},
	[12] = {
		name = "Beacon",
		columns = { hex(1, "beacon.roles", "Roles"), mac("beacon.alias", "Alias") },
	},
	[13] = padded("Echo", "echo", mac("echo.toward", "Toward")),
	[14] = padded("Echo reply", "echo_reply", mac("echo_reply.next_hop", "Next hop"), uint(2, "echo_reply.cost", "Cost")),
	[15] = { name = "Survey", columns = { hex64("survey.id", "Request ID"), uint(2, "survey.offset", "Offset") } },
	[16] = {
		name = "Survey reply",
		columns = {
			hex64("survey_reply.id", "Request ID"),
			uint(2, "survey_reply.offset", "Offset"),
			uint(2, "survey_reply.total", "Total"),
		},
		more = read_adjacencies,
	},
	[17] = padded("Load", "load", uint(4, "load.number", "Number"), hex(1, "load.flags", "Flags")),
	[18] = {
		name = "Receipt",
		columns = { hex64("receipt.id", "Request ID"), uint(4, "receipt.number", "Number"), uint(4, "receipt.arrived", "Arrived") },
	},
	[19] = {
		name = "Report",
		columns = {},
		more = list("neighbor", hex(4, "reception.boot", "Boot ID"), uint(1, "reception.heard", "Hellos heard, of 255")),
	},
	[20] = { name = "Challenges", columns = {}, more = list("challenge", mac("challenge.to", "To"), hex64("challenge.nonce", "Nonce")) },
	[21] = { name = "Responses", columns = {}, more = list("response", hex64("responses.nonces", "Nonce")) },
	[22] = {
		name = "Addressee",
		columns = { mac("addressee.to", "To"), hex(1, "addressee.flags", "Flags") },
		more = function(_, v) return v.to end,
	},
	[23] = {
		name = "Multicast",
		columns = { uint(1, "multicast.hop_limit", "Hop limit"), mac("multicast.origin", "Origin"), uint(1, "multicast.count", "Receivers") },
		more = read_multicast,
	},
	[24] = {
		name = "Train",
		columns = { uint(1, "train.index", "Index") },
		more = function(r, v)
			r:rest(train_padding)
			return "#" .. v.index
		end,
	},
	[25] = {
		name = "Timing",
		columns = { uint(4, "timing.kilobits", "Bit rate, in kbit/s") },
		more = function(_, v) return v.kilobits .. " kbit/s" end,
	},
	[26] = { name = "Solicitation", columns = { hex(4, "solicitation.origin", "Boot ID of the flood's origin") } },
	[27] = {
		name = "Route request",
		columns = { hex(1, "route_request.flags", "Flags"), uint(1, "route_request.hop_limit", "Hop limit") },
		more = read_route_request,
	},
	[28] = {
		name = "Route reply",
		columns = { hex(1, "route_reply.flags", "Flags"), mac("route_reply.to", "To"), uint(4, "route_reply.request", "Number of the request") },
		more = read_route_reply,
	},
	[29] = { name = "Reply acknowledgment", columns = { mac("reply_ack.to", "To"), mac("reply_ack.destination", "Destination") } },
	[30] = {
		name = "Route error",
		columns = {},
		more = list("destination", mac("unreachable.destination", "Destination"), uint(4, "unreachable.sequence", "Sequence number")),
	},
	[31] = {
		name = "Path request",
		columns = {
			hex(1, "path_request.flags", "Flags"),
			uint(1, "path_request.hop_limit", "Hop limit"),
			uint(4, "path_request.id", "Request ID"),
			hex(4, "path_request.profile", "Origin's profile tag"),
			target_size,
		},
		more = read_path_request,
	},
	[32] = { name = "Routed", columns = { hex(4, "routed.profile", "Origin's profile tag"), uint(1, "routed.next", "Next step") }, more = read_routed },
	[33] = { name = "Path reply", columns = {}, more = read_path },
	[34] = {
		name = "Path error",
		columns = { mac("path_error.from", "From"), mac("path_error.to", "To") },
		more = function(_, v) return v.from .. " > " .. v.to end,
	},
	[35] = {
		name = "Reverse",
		columns = { hex64("reverse.id", "Request ID"), hex64("reverse.token", "Token"), uint(4, "reverse.milliseconds", "Milliseconds") },
	},
	[36] = {
		name = "Reverse reply",
		columns = {
			hex64("reverse_reply.id", "Request ID"),
			hex64("reverse_reply.token", "Token"),
			uint(1, "reverse_reply.state", "State", { [0] = "Offered", "Busy", "Running", "Done", "Failed" }),
			uint(4, "reverse_reply.sent", "Sent"),
			uint(4, "reverse_reply.arrived", "Arrived"),
			uint(2, "reverse_reply.padding", "Padding of each load"),
			uint(4, "reverse_reply.microseconds", "Microseconds"),
		},
	},
}

local inner_types = { [9] = record_types[9], [10] = record_types[10], [33] = record_types[33], [34] = record_types[34] }

local record_header = { uint(1, "record.type", "Type", names_of(record_types)), uint(2, "record.length", "Length") }
local record_body = bytes("record.body", "Body")
local unknown_record = note("unknown_record", "Unknown record, which nodes skip", "UNDECODED", "NOTE")

local function read_unknown_record(r)
	r.tree:add_proto_expert_info(unknown_record)
	r:rest(record_body)
end

-- read_list reads records up to the end, and returns their summaries.
local function read_list(r, types)
	local summaries = {}
	r:typed(2, "Record", function(record)
		local number = record:columns(record_header).type
		local format = types[number] or { name = "Record " .. number, columns = {}, more = read_unknown_record }
		summaries[#summaries + 1] = record:body(format)
		record.tree:set_text(summaries[#summaries])
	end)
	return table.concat(summaries, ", ")
end

function read_inner_records(r)
	local list = read_list(r, inner_types)
	return list == "" and "" or " (" .. list .. ")"
end

local function read_records(r, v)
	local list = read_list(r, record_types)
	return "from " .. v.sender .. (list == "" and "" or ": " .. list)
end
