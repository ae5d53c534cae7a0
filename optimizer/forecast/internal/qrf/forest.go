// Package qrf grows quantile regression forests (Meinshausen, 2006): random
// forests whose leaves keep their training targets, so that a query yields a
// whole conditional distribution and not only its mean.
package qrf

import "math"

// Trees is the number of trees in a forest.
const Trees = 20

// Forest is immutable once grown, and safe for concurrent use.
type Forest struct {
	trees [Trees]tree
}

// tree keeps its targets in an order in which those of each node are contiguous.
type tree struct {
	nodes   []node
	targets []float32
}

type node struct {
	threshold float32
	mean      float32
	from, to  uint16 // the node's targets
	left      uint16 // the right child follows the left one; 0 marks a leaf
	feature   uint8
}

// Distribution is a forest's answer to one query: an equal mixture of one leaf of each tree.
type Distribution struct {
	leaves [Trees][]float32
	mean   float64
}

// Query returns the distribution of the target given features x. A tree that
// asks for a feature which is NaN answers with all the targets below that node.
func (f *Forest) Query(x []float32) Distribution {
	var d Distribution
	for i := range f.trees {
		t := &f.trees[i]
		n := &t.nodes[0]
		for n.left != 0 && !isNaN(x[n.feature]) {
			next := n.left
			if x[n.feature] > n.threshold {
				next++
			}
			n = &t.nodes[next]
		}
		d.leaves[i] = t.targets[n.from:n.to]
		d.mean += float64(n.mean)
	}
	d.mean /= Trees
	return d
}

// Mean is the expected value.
func (d *Distribution) Mean() float64 { return d.mean }

// Draw turns 32 uniformly random bits into one sample.
func (d *Distribution) Draw(random uint32) float64 {
	scaled := uint64(random) * Trees
	leaf := d.leaves[scaled>>32]
	return float64(leaf[uint64(uint32(scaled))*uint64(len(leaf))>>32])
}

// Range returns the least and the greatest value that Draw can give.
func (d *Distribution) Range() (lo, hi float64) {
	lo, hi = math.Inf(1), math.Inf(-1)
	for _, leaf := range d.leaves {
		for _, y := range leaf {
			lo, hi = min(lo, float64(y)), max(hi, float64(y))
		}
	}
	return lo, hi
}

func isNaN(x float32) bool { return math.IsNaN(float64(x)) }
