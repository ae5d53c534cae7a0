package goose

import (
	"sync"
	"time"

	"nadir/drivers/iec61850/internal/mms"
)

// A change is repeated after MinInterval, and then at intervals that double up to MaxInterval.
const (
	MinInterval = 4 * time.Millisecond
	MaxInterval = time.Second
)

// A message promises to be followed within its time to live, which allows for one lost frame and a busy sender.
const (
	intervalsToLive = 3
	minTimeToLive   = 250 * time.Millisecond
)

// Publisher sends a stream. It is safe for concurrent use.
type Publisher struct {
	link Link

	mu       sync.Mutex
	message  Message
	interval time.Duration
	timer    *time.Timer
	muted    bool
	closed   bool
}

// NewPublisher returns a publisher that is silent until the first Publish, and closes the link when it is closed.
func NewPublisher(link Link, s Stream) *Publisher {
	return &Publisher{link: link, message: Message{Stream: s}}
}

// successor counts up. After the greatest count comes 1, as 0 means a fresh start.
func successor(n uint32) uint32 { return max(n+1, 1) }

// Publish sends new values at once, and keeps repeating them.
func (p *Publisher) Publish(values []mms.Data, changed time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	m := &p.message
	m.Values, m.Changed, m.State, m.Sequence = values, changed, successor(m.State), 0
	p.interval = MinInterval
	p.send()
}

// Mute makes the publisher lose its frames, as a cut cable does.
func (p *Publisher) Mute(on bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.muted = on
}

func (p *Publisher) send() {
	if p.timer != nil {
		p.timer.Stop()
	}
	if p.closed {
		return
	}
	p.message.TimeToLive = max(intervalsToLive*p.interval, minTimeToLive)
	if !p.muted {
		_, _ = p.link.Write(p.message.Encode(p.link.Address)) // a lost frame is what repetition is for
	}
	state := p.message.State
	p.timer = time.AfterFunc(p.interval, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.message.State == state {
			p.message.Sequence, p.interval = successor(p.message.Sequence), min(2*p.interval, MaxInterval)
			p.send()
		}
	})
}

// Close stops the stream.
func (p *Publisher) Close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	if p.timer != nil {
		p.timer.Stop()
	}
	return p.link.Close()
}
