-- Profile items.

local MAX_NAME = 64
local REMOVED = 0x80

-- Characters that can hide or reorder the text around them, as ranges of code points.
local invisible = {
	{ 0x80, 0x9f }, { 0xad, 0xad }, { 0x61c, 0x61c }, { 0x200b, 0x200f }, { 0x2028, 0x202e },
	{ 0x2060, 0x206f }, { 0xd800, 0xdfff }, { 0xfeff, 0xfeff }, { 0xfff9, 0xffff },
}

-- By their length, the smallest lead byte and the range of code points of UTF-8 sequences.
local sequences = { [2] = { 0xc0, 0x80, 0x7ff }, [3] = { 0xe0, 0x800, 0xffff }, [4] = { 0xf0, 0x10000, 0x10ffff } }

local function is_visible(character)
	local form = sequences[#character]
	if not form then
		return false
	end
	local point = character:byte() - form[1]
	for i = 2, #character do
		point = point * 64 + character:byte(i) - 0x80
	end
	for _, range in ipairs(invisible) do
		if point >= range[1] and point <= range[2] then
			return false
		end
	end
	return point >= form[2] and point <= form[3]
end

local function escape_byte(byte)
	return string.format("\\x%02x", byte:byte())
end

-- as_text writes all but visible UTF-8 as \xNN, and so the backslash itself.
local function as_text(raw)
	return (raw:gsub("[\0-\31\127\\]", escape_byte):gsub("[\128-\255][\128-\191]*", function(character)
		return is_visible(character) and character or (character:gsub(".", escape_byte))
	end))
end

local node_name = field("profile.name", "Name", ftypes.STRING)

local function read_name(r)
	if r:left() > 0 then
		local range = r:take(math.min(r:left(), MAX_NAME))
		local text = as_text(range:bytes():raw())
		r.tree:add(node_name, range, text)
		return text
	end
end

local fingerprint = hex(4, "profile.keys", "Fingerprint")

local function read_other_keys(r)
	while r:left() >= 4 do
		r:columns({ fingerprint })
	end
end

local roles = {
	field("profile.roles.router", "IPv6 router", ftypes.BOOLEAN, nil, 8, 0x01),
	field("profile.roles.listener", "Listener", ftypes.BOOLEAN, nil, 8, 0x02),
	field("profile.roles.base_station", "Base station", ftypes.BOOLEAN, nil, 8, 0x04),
	field("profile.roles.stranded", "Base station without its LAN", ftypes.BOOLEAN, nil, 8, 0x08),
	field("profile.roles.gateway", "Gateway", ftypes.BOOLEAN, nil, 8, 0x10),
	field("profile.roles.uplink", "Gateway's uplink", ftypes.UINT8, { [0] = "Works", "Unproven", "Silent", "No router" }, base.DEC, 0x60),
	field("profile.roles.border", "Border node", ftypes.BOOLEAN, nil, 8, 0x80),
}

local function read_roles(r)
	for _, role in ipairs(roles) do
		r.tree:add(role, r.tvb(r.at - 1, 1))
	end
end

-- By ethertype, the protocols whose addresses nodes understand.
local families = {
	[0x0800] = { name = "IPv4", size = 4, read = "ipv4", field = field("protocol.ipv4", "Address", ftypes.IPv4) },
	[0x86dd] = { name = "IPv6", size = 16, read = "ipv6", field = field("protocol.ipv6", "Address", ftypes.IPv6) },
}

local function read_address(r, values)
	local family = families[values.protocol]
	if not family or r:left() ~= family.size then
		return string.format("0x%04x", values.protocol)
	end
	local range = r:take(family.size)
	r.tree:add(family.field, range)
	return family.name .. " " .. tostring(range[family.read](range))
end

local host_router = field("host.router", "IPv6 router", ftypes.BOOLEAN, nil, 8, 0x01)
local host_own = field("host.own", "The node's own host", ftypes.BOOLEAN, nil, 8, 0x02)

local function read_host(r, values)
	local flags = r:take(1)
	r.tree:add(host_router, flags)
	r.tree:add(host_own, flags)
	return values.mac
end

-- By their size, the addresses of a binding.
local bound = {
	[4] = { read = "ipv4", field = field("binding.ipv4", "Address", ftypes.IPv4) },
	[16] = { read = "ipv6", field = field("binding.ipv6", "Address", ftypes.IPv6) },
}

local function read_binding(r, values)
	local family = bound[r:left()]
	local range = r:take(r:left())
	r.tree:add(family.field, range)
	return tostring(range[family.read](range)) .. " at " .. values.host
end

local group_addresses = {
	[4] = { read = "ipv4", field = field("group.ipv4", "Address", ftypes.IPv4) },
	[16] = { read = "ipv6", field = field("group.ipv6", "Address", ftypes.IPv6) },
}

local function read_group(r)
	local family = group_addresses[r:left()]
	local range = r:take(r:left())
	r.tree:add(family.field, range)
	return tostring(range[family.read](range))
end

-- An item's optional "fits" says whether the bytes after its columns are of a size that nodes read.
local item_types = {
	[1] = { name = "Name", columns = {}, more = read_name },
	[2] = { name = "Roles", columns = { hex(1, "profile.roles", "Roles") }, more = read_roles },
	[3] = {
		name = "Protocol",
		columns = {
			hex(2, "protocol", "Layer-3 protocol", names_of(families)),
			uint(2, "protocol.vlan", "VLAN"),
			uint(1, "protocol.tenure", "Tenure", { "fresh", "settled", "given" }),
		},
		more = read_address,
	},
	[4] = { name = "Base station", columns = { mac("profile.base", "Base station in use") }, more = function(_, v) return v.base end },
	[5] = { name = "Segment", columns = { mac("profile.segment", "Designated forwarder") }, more = function(_, v) return v.segment end },
	[6] = {
		name = "Host",
		columns = { mac("host.mac", "MAC"), uint(2, "host.moves", "Moves") },
		fits = function(size) return size >= 1 end,
		more = read_host,
	},
	[7] = {
		name = "Binding",
		columns = { mac("binding.host", "Host"), uint(2, "binding.vlan", "VLAN") },
		fits = function(size) return bound[size] end,
		more = read_binding,
	},
	[8] = { name = "Salt", columns = { hex64("profile.salt", "Salt") } },
	[9] = { name = "Multicast", columns = { hex(1, "profile.multicast", "Flags") } },
	[10] = {
		name = "Group",
		columns = { uint(2, "group.vlan", "VLAN") },
		fits = function(size) return group_addresses[size] end,
		more = read_group,
	},
	[11] = { name = "Snooped VLAN", columns = { uint(2, "profile.snooped", "VLAN") }, more = function(_, v) return v.snooped end },
	[12] = { name = "Keys", columns = { fingerprint }, more = read_other_keys },
	[13] = { name = "Ciphers", columns = { hex(1, "profile.ciphers", "Flags") } },
}

local item_removed = field("item.removed", "Removed", ftypes.BOOLEAN, nil, 8, REMOVED)
local item_type = field("item.type", "Type", ftypes.UINT8, names_of(item_types), base.DEC, REMOVED - 1)
local item_length = uint(1, "item.length", "Length")
local unknown_item = note("unknown_item", "Unknown or short profile item, which nodes skip", "UNDECODED", "NOTE")

local function read_item(r)
	local first = r:take(1)
	r.tree:add(item_removed, first)
	r.tree:add(item_type, first)
	r:columns({ item_length })
	local number = first:uint() % REMOVED
	local format = item_types[number]
	local after = format and r:left() - size_of(format.columns)
	if not format or after < 0 or format.fits and not format.fits(after) then
		r.tree:add_proto_expert_info(unknown_item)
		format = { name = "Item " .. number, columns = {} }
	end
	r.tree:set_text((first:uint() >= REMOVED and "Removed: " or "") .. r:body(format))
end
