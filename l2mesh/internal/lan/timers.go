package lan

import "time"

// The timers among members follow from these three.
const (
	// beaconInterval is the time between a node's beacons while it has members, who take over when they stop.
	beaconInterval = 250 * time.Millisecond
	// transit is how long a frame may take from one member to another, with its wait in the TAP's queue.
	transit = 50 * time.Millisecond
	// hostRetry is how soon a host repeats an unanswered request, as for ARP.
	hostRetry = time.Second
)

// Finding members.
const (
	// Without members, beacons only have to find a cable that was plugged in unseen.
	loneBeaconInterval = 8 * beaconInterval
	// A member is forgotten when three beacons in a row are missing.
	memberTimeout = 3 * (beaconInterval + transit)
	// A node that joins listens long enough for every member's next beacon. Members also answer a new
	// one at once, so it sends its own once for each round trip.
	listenPeriod   = beaconInterval + transit
	listenInterval = 2 * transit
	// AdmitDelay is how long a bridge's port should stay closed after the node has begun to listen, so that the
	// floods which it has had from the mesh do not come again over the LAN.
	AdmitDelay = listenPeriod - 2*transit
	// stallPeriod is the gap in our own beacons after which the members may be about to take over.
	stallPeriod = 2 * beaconInterval
)

// Keeping a frame from crossing twice.
const (
	// A source beacon goes ahead of a host's frames once each sourceInterval, and holds for sourceLife.
	sourceInterval = beaconInterval - transit
	sourceLife     = 2 * beaconInterval
	// With no member known, one goes ahead of floods at most each loneSourceInterval.
	loneSourceInterval = transit / 5
	// reassertDelay is how long a member that has lost an assert leaves the node to the winner.
	reassertDelay = beaconInterval
	// loopTime is longer than a flood's way round any loop.
	loopTime = 2 * beaconInterval
	// repeatLife is how long the same content counts as a repeat. A host's next try gets through.
	repeatLife = hostRetry - 2*transit
	// copyLife is the same for another origin, whose copy busy relays may hold up. It can cost a host one try.
	copyLife = repeatLife + hostRetry
)

// Following hosts.
const (
	// ownAddressDelay is how long the node's owner may take to tell of the host's new MAC, and formerMACLife
	// how long frames from the old one may still be read.
	ownAddressDelay = 2 * hostRetry
	formerMACLife   = hostRetry
	// OriginLife is how long a frame shows which node its source is behind: long enough for the host to be advertised.
	OriginLife = 5 * hostRetry
	// wiredHostLife is how long a base station advertises a host that has moved to its LAN: until its last
	// node has let go, and origins have forgotten that node.
	wiredHostLife = 2 * OriginLife
	// takeoverPeriod is how long the mesh may take to confirm that a member whose beacons stopped is dead.
	takeoverPeriod = 3 * OriginLife
	// preloadPeriod is long enough to hear every member, even one that has missed our beacons.
	preloadPeriod = loneBeaconInterval + hostRetry
)

// Forgetting hosts.
const (
	// hostLife is how long a silent host is kept.
	hostLife = 10 * time.Minute
	// addressLife is how long an address is kept after its host last named it.
	addressLife = 30 * time.Minute
)
