package qrf

import (
	"math"
	"math/rand/v2"
	"slices"
)

const (
	// MaxFeatures is the most features that a row may have.
	MaxFeatures = 8
	// bins is the number of quantile classes per feature among which splits are sought.
	bins = 32
	// edgeSample is about how many rows place the edges of the bins.
	edgeSample = 512
	// maxBag bounds the rows of one tree, and with them a forest's time and memory.
	maxBag = 2048
	// triedFeatures is how many features compete for each split; more are tried if none of them can split.
	triedFeatures = 3
)

// Table holds the features of the training rows, binned once for all the forests that share them.
type Table struct {
	edges [][]float32 // per feature; a value's bin is the number of edges below it
	rows  [][MaxFeatures]uint8
}

// NewTable bins features, of which columns[j][i] is feature j of row i. NaN falls in the lowest bin.
func NewTable(columns [][]float32) *Table {
	t := &Table{rows: make([][MaxFeatures]uint8, len(columns[0]))}
	for j, column := range columns {
		edges := binEdges(column)
		for i, x := range column {
			bin, _ := slices.BinarySearch(edges, x)
			t.rows[i][j] = uint8(bin)
		}
		t.edges = append(t.edges, edges)
	}
	return t
}

func binEdges(column []float32) []float32 {
	var known []float32
	// An odd stride keeps clear of the daily period, which is an even number of steps.
	for i, stride := 0, len(column)/edgeSample|1; i < len(column); i += stride {
		if !isNaN(column[i]) {
			known = append(known, column[i])
		}
	}
	if len(known) == 0 {
		return nil
	}
	slices.Sort(known)
	edges := make([]float32, bins-1)
	for i := range edges {
		edges[i] = known[(i+1)*len(known)/bins]
	}
	return slices.Compact(edges)
}

type example struct {
	bins   [MaxFeatures]uint8
	target float32
}

// Grow fits a forest to targets, one per row of the table, with at least minLeaf
// of them in each leaf. Rows whose target is NaN are left out; if all are, the result is nil.
func (t *Table) Grow(targets []float32, minLeaf int, random *rand.Rand) *Forest {
	examples := make([]example, 0, len(targets))
	for i, y := range targets {
		if !isNaN(y) {
			examples = append(examples, example{t.rows[i], y})
		}
	}
	if len(examples) == 0 {
		return nil
	}
	// Each tree sees its own two thirds of the rows, about the share that a
	// bootstrap would hold, without the duplicates that would thin its leaves.
	bag := examples[:min((2*len(examples)+2)/3, maxBag)]
	g := grower{edges: t.edges, bag: bag, minLeaf: minLeaf, random: random}
	forest := new(Forest)
	for i := range forest.trees {
		for j := range bag {
			k := j + random.IntN(len(examples)-j)
			examples[j], examples[k] = examples[k], examples[j]
		}
		forest.trees[i] = g.grow()
	}
	return forest
}

type grower struct {
	edges   [][]float32
	bag     []example
	minLeaf int
	random  *rand.Rand
	nodes   []node
}

func (g *grower) grow() tree {
	g.nodes = append(g.nodes[:0], node{to: uint16(len(g.bag))})
	for i := 0; i < len(g.nodes); i++ {
		n := g.nodes[i]
		rows := g.bag[n.from:n.to]
		var sum float64
		for _, row := range rows {
			sum += float64(row.target)
		}
		n.mean = float32(sum / float64(len(rows)))
		if feature, bin, ok := g.bestSplit(rows, float64(n.mean)); ok {
			middle := n.from + uint16(partition(rows, feature, bin))
			n.feature, n.threshold, n.left = uint8(feature), g.edges[feature][bin], uint16(len(g.nodes))
			g.nodes = append(g.nodes, node{from: n.from, to: middle}, node{from: middle, to: n.to})
		}
		g.nodes[i] = n
	}
	t := tree{nodes: slices.Clone(g.nodes), targets: make([]float32, len(g.bag))}
	for i, row := range g.bag {
		t.targets[i] = row.target
	}
	return t
}

// tally sums the deviations of some targets from their node's mean.
type tally struct{ count, signed, absolute float64 }

func (t *tally) add(o tally) {
	t.count += o.count
	t.signed += o.signed
	t.absolute += o.absolute
}

// explained is the part of the squared error that the group's own averages remove.
func (t tally) explained() float64 { return (t.signed*t.signed + t.absolute*t.absolute) / t.count }

// bestSplit seeks the split that best separates both the targets and their
// distances from the mean. The usual criterion has the first part only, and is
// blind to calm and gusty spells with the same mean: the difference that sizes a bound.
func (g *grower) bestSplit(rows []example, mean float64) (feature int, bin uint8, ok bool) {
	if len(rows) < 2*g.minLeaf {
		return 0, 0, false
	}
	order := [MaxFeatures]int{0, 1, 2, 3, 4, 5, 6, 7}
	g.random.Shuffle(len(g.edges), func(i, j int) { order[i], order[j] = order[j], order[i] })
	var bestGain float64
	for tried, f := range order[:len(g.edges)] {
		if ok && tried >= triedFeatures {
			break
		}
		var byBin [bins]tally
		for i := range rows {
			deviation := float64(rows[i].target) - mean
			byBin[rows[i].bins[f]%bins].add(tally{1, deviation, math.Abs(deviation)})
		}
		var all, left tally
		for _, t := range byBin {
			all.add(t)
		}
		unsplit := all.explained()
		for b := range g.edges[f] {
			left.add(byBin[b])
			if byBin[b].count == 0 || int(left.count) < g.minLeaf {
				continue
			}
			right := tally{all.count - left.count, all.signed - left.signed, all.absolute - left.absolute}
			if int(right.count) < g.minLeaf {
				break
			}
			if gain := left.explained() + right.explained() - unsplit; gain > bestGain {
				bestGain, feature, bin, ok = gain, f, uint8(b), true
			}
		}
	}
	return feature, bin, ok
}

// partition moves the rows at or below bin to the front, and returns their number.
func partition(rows []example, feature int, bin uint8) int {
	front := 0
	for i := range rows {
		row := rows[i]
		rows[i], rows[front] = rows[front], row
		if row.bins[feature] <= bin {
			front++
		}
	}
	return front
}
