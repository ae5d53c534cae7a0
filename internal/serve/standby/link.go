// Package standby joins the two gateways of a site. They exchange the
// operators' standing orders, and each carries them out on its own control loop,
// so that whichever takes command already obeys them. The heartbeats in the
// devices, and not this link, decide which that is.
package standby

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"nadir/control"
	"nadir/internal/serve/orders"
)

const (
	protocolVersion = 1
	exchangeEvery   = 500 * time.Millisecond
	exchangeTimeout = 2 * time.Second
	// downAfter is how long the link may be silent before that is an alarm.
	downAfter       = 5 * time.Second
	maxMessageBytes = 1 << 20
	maxAnswering    = 16
)

// Options connects a Link to its gateway.
type Options struct {
	Site string
	// Dir is where the Config's relative path begins.
	Dir    string
	Loop   orders.Loop
	Orders *orders.Book
	// Mode is the one that the gateway was started with. The other gateway's operator cannot make it bolder than that.
	Mode control.Mode
	// Forced says that the mode is to be taken up without waiting for the other gateway.
	Forced bool
}

// Link is a control.Observer, and so is its Follower, which must come after it. The loop
// should begin in observe mode, which the follower ends once the link has brought the orders.
type Link struct {
	Follower *orders.Follower

	config  Config
	options Options
	secure  *tls.Config
	// id tells a gateway that has been given its own address as the peer's.
	id      string
	cancel  context.CancelFunc
	running sync.WaitGroup
	urgent  chan struct{}

	mu sync.Mutex
	// contact is when the other gateway was last heard, by the wall clock.
	contact            time.Time
	dialErr, listenErr error
	knowledge
}

// message is what each end says once in an exchange.
type message struct {
	Version   int    `json:"version"`
	ID        string `json:"id"`
	InCommand bool   `json:"in_command"`
	// Complete is false if the sender may have lost orders.
	Complete bool       `json:"complete"`
	Orders   orders.Set `json:"orders"`
}

// Start returns at once. Its only errors are a bad Config and a secret that cannot be read.
func Start(c Config, o Options) (*Link, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	secure, err := c.credentials(o.Dir, o.Site)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	l := &Link{
		config: c, options: o, secure: secure, id: rand.Text(), cancel: cancel, contact: time.Now(),
		urgent: make(chan struct{}, 1), knowledge: newKnowledge(o),
	}
	l.Follower = orders.Follow(orders.FollowerOptions{Loop: o.Loop, Book: o.Orders, Mode: o.Mode, Via: "standby link", Informed: l.informedNow})
	l.running.Go(func() { l.repeat(ctx, nil, &l.listenErr, l.listen) })
	l.running.Go(func() { l.repeat(ctx, l.urgent, &l.dialErr, l.dial) })
	return l, nil
}

// repeat does something until ctx ends, and keeps its last outcome.
func (l *Link) repeat(ctx context.Context, sooner <-chan struct{}, outcome *error, do func(context.Context) error) {
	for ctx.Err() == nil {
		err := do(ctx)
		l.mu.Lock()
		*outcome = err
		l.mu.Unlock()
		select {
		case <-time.After(exchangeEvery):
		case <-sooner:
		case <-ctx.Done():
		}
	}
}

func (l *Link) dial(ctx context.Context) error {
	conn, err := (&net.Dialer{Timeout: exchangeTimeout}).DialContext(ctx, "tcp", l.config.Peer)
	if err != nil {
		return err
	}
	return l.exchange(ctx, tls.Client(conn, l.secure))
}

func (l *Link) listen(ctx context.Context) error {
	listener, err := net.Listen("tcp", l.config.Listen)
	if err != nil {
		return err
	}
	defer listener.Close()
	defer context.AfterFunc(ctx, func() { listener.Close() })()
	l.mu.Lock()
	l.listenErr = nil
	l.mu.Unlock()
	var answering errgroup.Group
	answering.SetLimit(maxAnswering)
	for {
		conn, err := listener.Accept()
		if err != nil {
			_ = answering.Wait() // a caller's failure is the caller's to report
			return err
		}
		if !answering.TryGo(func() error { return l.exchange(ctx, tls.Server(conn, l.secure)) }) {
			conn.Close()
		}
	}
}

// exchange tells the other gateway the orders, and merges its own. One in either direction keeps both up to date.
func (l *Link) exchange(ctx context.Context, conn *tls.Conn) error {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.NetConn().Close() })()
	began, status := time.Now(), l.options.Loop.Status()
	standing, unknown := l.options.Orders.Orders()
	standing.DropLapsed(status.Time)
	err := conn.SetDeadline(began.Add(exchangeTimeout))
	if err == nil {
		err = json.NewEncoder(conn).Encode(message{protocolVersion, l.id, status.InCommand, unknown == "", standing})
	}
	var theirs message
	if err == nil {
		err = json.NewDecoder(io.LimitReader(conn, maxMessageBytes)).Decode(&theirs)
	}
	switch {
	case err != nil:
		return err
	case theirs.Version != protocolVersion:
		return fmt.Errorf("it speaks version %d of the link, and this gateway version %d", theirs.Version, protocolVersion)
	case theirs.ID == l.id:
		return errors.New("standby.peer is this gateway's own address")
	}
	// One that is in command is running the plant by these orders, so they are all that there are.
	l.options.Orders.MergePeer(theirs.Orders, theirs.Complete && theirs.InCommand)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.contact = time.Now(); theirs.Complete && began.After(l.informed) {
		l.informed = began
	}
	return nil
}

// Health is nil while the two gateways agree on the orders.
func (l *Link) Health() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.contact) < downAfter {
		return l.Follower.Health()
	}
	effect := "what an operator orders here does not reach it"
	if !l.knows() {
		effect = "this gateway stays in observe mode until the link is up or an operator chooses a mode here"
	}
	return fmt.Errorf("no link to the other gateway at %s, so %s: %w", l.config.Peer, effect, cmp.Or(l.dialErr, l.listenErr, errors.New("no answer")))
}

// Close ends the link.
func (l *Link) Close() error {
	l.cancel()
	l.running.Wait()
	return l.Follower.Close()
}
