package pointlist

import (
	"fmt"
	"math/bits"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/text/width"

	"nadir/drivers/modbus"
	"nadir/internal/files/table"
)

type bitPatterns struct{ whole, described, decimals *regexp.Regexp }

var bitForms = sync.OnceValue(func() bitPatterns {
	const span = `bits? ?(\d{1,2})(?: ?(?:-|~|–|\.\.+|to) ?(?:bit ?)?(\d{1,2}))?`
	return bitPatterns{
		whole:     regexp.MustCompile(`(?i)^` + span + `$`),
		described: regexp.MustCompile(`(?i)(?:^|[\s;,])` + span + ` ?[:=] ?`),
		decimals:  regexp.MustCompile(`[.,]0+$`), // as a spreadsheet may show a whole number
	}
})

// bitCell returns the cell that gives a row's bit: that of the column of bits, or
// else any that says "bit 3" and no more, as a column of sizes often does.
func (im *importer) bitCell(row table.Row) string {
	if cell := im.cell(row, roleBit); cell != "" {
		return cell
	}
	for column, cell := range row.Cells {
		if column != im.column[roleAddress] && bitForms().whole.MatchString(cell) && (!im.stated[roleBit] || im.column[roleBit] >= 0) {
			return cell
		}
	}
	return ""
}

func (im *importer) readBit(e *entry, a address) error {
	e.Bit = a.bit
	if cell := im.cell(e.row, roleMask); cell != "" {
		return e.readMask(cell)
	}
	if cell := im.bitCell(e.row); cell != "" {
		var ends []int
		for _, word := range words(bitForms().decimals.ReplaceAllString(strings.NewReplacer("..", "-", "to", "-").Replace(cell), "")) {
			if word = strings.TrimLeft(word, "bits"); word != "" {
				n, err := strconv.Atoi(word)
				if ends = append(ends, n); err != nil || n > 64 || len(ends) > 2 {
					return fmt.Errorf("%s is not a bit or a range of bits", table.Quote(cell))
				}
			}
		}
		if len(ends) == 0 {
			return fmt.Errorf("%s is not a bit", table.Quote(cell))
		}
		e.setBits(slices.Min(ends), slices.Max(ends))
	}
	if e.Bit != nil {
		im.renumberBit(e)
	}
	return nil
}

func (e *entry) setBits(first, last int) {
	if e.Bit = new(first); last > first {
		e.Bits = last - first + 1
	}
}

// renumberBit turns the list's number of a bit into the map's.
func (im *importer) renumberBit(e *entry) {
	e.Bit = new(*e.Bit - im.FirstBit)
	if *e.Bit == 16 && e.Type.Registers() <= 1 {
		im.ask("line %d has a bit 16: if the list counts bits from 1, give --first-bit 1", e.row.Line)
	}
	im.notef("bit %d is taken as the least significant; --first-bit changes that", im.FirstBit)
}

// readMask takes the bits from a mask such as 0x0030. A full mask is the whole register.
func (e *entry) readMask(cell string) error {
	mask, err := strconv.ParseUint(cell, 0, 64)
	first, last := bits.TrailingZeros64(mask), bits.Len64(mask)-1
	if err != nil || bits.OnesCount64(mask) != last-first+1 || !strings.HasPrefix(strings.ToLower(cell), "0x") {
		return fmt.Errorf("%s is not a mask of neighbouring bits such as 0x0030", table.Quote(cell))
	}
	if last-first+1 < 16*max(1, e.Type.Registers()) {
		e.setBits(first, last)
	}
	return nil
}

// describedBits makes a read-only point of each bit of a word that a row describes, as in
// "Bit4: Running". The row is the word's own, or one without an address below it.
func (im *importer) describedBits(word *entry, row table.Row) []*entry {
	if word == nil || word.Bit != nil || word.Type.Registers() == 0 || word.Access == modbus.WriteOnly || word.isFloat() || word.Type == modbus.Bool ||
		im.stated[roleBit] && im.column[roleBit] < 0 {
		return nil
	}
	var found []*entry
	for _, cell := range row.Cells {
		cell = width.Fold.String(cell)
		marks := bitForms().described.FindAllStringSubmatchIndex(cell, -1)
		for i, mark := range marks {
			end := len(cell)
			if i+1 < len(marks) {
				end = marks[i+1][0]
			}
			first, _ := strconv.Atoi(cell[mark[2]:mark[3]]) // one or two digits
			last := first
			if mark[4] >= 0 {
				last, _ = strconv.Atoi(cell[mark[4]:mark[5]])
			}
			meaning := strings.TrimRight(oneLine(cell[mark[1]:end]), ";,. ")
			if isReserved(meaning) || meaning == "" {
				continue
			}
			e := &entry{row: row, layout: word.layout, described: true}
			e.Point = modbus.Point{Label: oneLine(word.Label + ": " + meaning), Table: word.Table, Address: word.Address, Type: word.Type, Order: word.Order}
			e.setBits(min(first, last), max(first, last))
			if im.renumberBit(e); e.Bits == 0 && e.Type.Registers() == 1 {
				e.Type = ""
			}
			if im.claimBit(e) == nil {
				found = append(found, e)
			}
		}
	}
	return found
}

// claimBit refuses a second point on one bit.
func (im *importer) claimBit(e *entry) error {
	key := fmt.Sprint(e.Table, e.Address, *e.Bit)
	if line := im.bitLines[key]; line != 0 {
		return fmt.Errorf("line %d has the same address and bit; a spreadsheet may have saved .10 as .1", line)
	}
	im.bitLines[key] = e.row.Line
	return nil
}
