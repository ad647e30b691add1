// Package bench runs l2mesh's node on ns-3's model of 802.11g: beside ns-3's own protocols, and beside
// our simulator. README.md has the commands. Only the programs in the folder ns3 link ns-3.
package bench
