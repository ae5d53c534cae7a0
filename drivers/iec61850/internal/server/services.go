package server

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"nadir/drivers/iec61850/internal/mms"
	"nadir/drivers/iec61850/internal/model"
)

// list is a data set.
type list struct {
	name      mms.Name
	members   []*node
	deletable bool
}

// listsFor returns where a data set of this name is kept.
func (c *session) listsFor(name mms.Name) map[mms.Name]*list {
	if name.Temporary() {
		return c.lists
	}
	return c.server.lists
}

func (c *session) list(name mms.Name) *list { return c.listsFor(name)[name] }

// respond returns the PDU that answers a request.
func (c *session) respond(pdu mms.PDU) []byte {
	r, err := c.parse(pdu)
	var service []byte
	if err == nil {
		service, err = c.serve(r)
	}
	if err == nil {
		if response := mms.Confirmed(mms.TagResponse, pdu.ID, service); len(response) <= c.maxPDU {
			return response
		}
		err = mms.ErrTooLarge
	}
	refusal := mms.ErrInvalid
	errors.As(err, &refusal)
	return mms.Refusal(pdu.ID, refusal)
}

// parse decodes a request. A polling client repeats one read, so the last long one is kept.
func (c *session) parse(pdu mms.PDU) (mms.Request, error) {
	isRead := mms.Service(pdu.Service.Tag) == mms.Read
	if isRead && c.pollBody != nil && slices.Equal(pdu.Service.Body, c.pollBody) {
		return c.poll, nil
	}
	r, err := mms.ParseRequest(pdu.Service)
	if isRead && err == nil && len(r.Variables) > 2 {
		c.pollBody, c.poll = pdu.Service.Body, r
	}
	return r, err
}

func (c *session) serve(r mms.Request) ([]byte, error) {
	switch r.Service {
	case mms.Status:
		return mms.StatusResponse(), nil
	case mms.Identify:
		return mms.IdentifyResponse(model.Vendor, c.server.Model.Kind, model.Revision), nil
	case mms.GetNameList:
		return c.nameList(r)
	case mms.Read:
		return c.read(r)
	case mms.Write:
		return c.write(r)
	case mms.GetType:
		if n := c.server.nodes[r.Name]; n != nil {
			return mms.TypeResponse(n.fullType()), nil
		}
	case mms.GetList:
		if l := c.list(r.Name); l != nil {
			return mms.ListResponse(l.deletable, l.names()), nil
		}
	case mms.DefineList:
		return c.defineList(r)
	case mms.DeleteList:
		return c.deleteLists(r), nil
	}
	return nil, mms.ErrNonExistent
}

func (l *list) names() []mms.Name {
	names := make([]mms.Name, len(l.members))
	for i, member := range l.members {
		names[i] = member.name
	}
	return names
}

func (c *session) nameList(r mms.Request) ([]byte, error) {
	s := c.server
	if r.Name.Domain != "" && !slices.Contains(s.domains, r.Name.Domain) {
		return nil, mms.ErrNonExistent
	}
	var all []mms.Name
	switch r.Class {
	case mms.Domains:
		for _, domain := range s.domains {
			all = append(all, mms.Name{Item: domain})
		}
	case mms.Variables:
		all = slices.Collect(maps.Keys(s.nodes))
	case mms.Lists:
		all = slices.Collect(maps.Keys(c.listsFor(r.Name)))
	}
	var names []string
	for _, n := range all {
		if item := strings.TrimPrefix(n.Item, "@"); n.Domain == r.Name.Domain && item > r.After {
			names = append(names, item)
		}
	}
	slices.Sort(names)
	return mms.NameListResponse(names, c.maxPDU), nil
}

// variables returns what a read or a write is about.
func (c *session) variables(a mms.Access) ([]mms.Name, error) {
	if a.List.Item == "" {
		return a.Variables, nil
	}
	if l := c.list(a.List); l != nil {
		return l.names(), nil
	}
	return nil, mms.ErrNonExistent
}

func (c *session) read(r mms.Request) ([]byte, error) {
	names, err := c.variables(r.Access)
	if err != nil {
		return nil, err
	}
	results := c.scratch[:0]
	for _, name := range names {
		switch n := c.server.nodes[name]; {
		case len(results) > c.maxPDU:
			return nil, mms.ErrTooLarge
		case n == nil:
			results = mms.Failed(mms.NonExistent).Append(results)
		case n.read != nil:
			results = n.read(c).Append(results)
		case c.server.refresh(n):
			results = n.encode(results)
		default:
			results = mms.Failed(mms.HardwareFault).Append(results)
		}
	}
	c.scratch = results
	return mms.ReadResponse(r, results), nil
}

func (c *session) write(r mms.Request) ([]byte, error) {
	names, err := c.variables(r.Access)
	if err != nil {
		return nil, err
	}
	if len(names) != len(r.Values) {
		return nil, mms.ErrInvalid
	}
	c.lastSetting = setting{}
	outcomes := make([]error, len(names))
	for i, name := range names {
		switch n := c.server.nodes[name]; {
		case n == nil:
			outcomes[i] = mms.NonExistent
		case n.write == nil:
			outcomes[i] = mms.AccessDenied
		case !n.fullType().Holds(r.Values[i]):
			outcomes[i] = mms.TypeInconsistent
		default:
			outcomes[i] = n.write(c, r.Values[i])
		}
	}
	return mms.WriteResponse(outcomes), nil
}

func (c *session) defineList(r mms.Request) ([]byte, error) {
	const maxName = 64
	s, lists := c.server, c.listsFor(r.Name)
	switch {
	case lists[r.Name] != nil:
		return nil, mms.ErrExists
	case r.Name.Item == "", len(r.Name.Item) > maxName, len(r.Variables) == 0:
		return nil, mms.ErrInvalid
	case !r.Name.Temporary() && !slices.Contains(s.domains, r.Name.Domain):
		return nil, mms.ErrNonExistent
	case len(s.lists)-len(s.Model.DataSets)+len(c.lists) >= model.MaxLists, len(r.Variables) > model.MaxMembers:
		return nil, mms.ErrNoResource
	}
	l := &list{name: r.Name, deletable: true}
	for _, name := range r.Variables {
		if s.nodes[name] == nil {
			return nil, mms.ErrUndefined
		}
		l.members = append(l.members, s.nodes[name])
	}
	lists[r.Name] = l
	return mms.DefineResponse(), nil
}

func (c *session) deleteLists(r mms.Request) []byte {
	var matched, deleted int64
	for _, name := range r.Variables {
		l := c.list(name)
		if l == nil {
			continue
		}
		matched++
		if l.deletable && !slices.ContainsFunc(c.server.reports, func(b *block) bool { return b.list == l }) {
			delete(c.listsFor(name), name)
			deleted++
		}
	}
	return mms.DeleteResponse(matched, deleted)
}
