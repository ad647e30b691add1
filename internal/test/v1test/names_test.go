package v1test

import (
	"fmt"
	"go/types"
	"strings"
	"testing"
)

func TestTheExportedNamesArePinned(t *testing.T) {
	var names []string
	for _, pkg := range publicPackages(t, today).Packages {
		for _, name := range pkg.Scope().Names() {
			names = append(names, describe(pkg.Name(), pkg.Scope().Lookup(name))...)
		}
	}
	Pinned(t, "names.txt", names)
}

// describe returns a line for an exported object, and one for each exported field and method.
func describe(owner string, object types.Object) []string {
	if !object.Exported() {
		return nil
	}
	name := owner + "." + object.Name()
	if constant, ok := object.(*types.Const); ok && owner == "frame" { // their values are the wire format
		return []string{fmt.Sprintf("%s %s = %s", name, typeOf(object.Type()), constant.Val())}
	}
	if _, isType := object.(*types.TypeName); !isType {
		return []string{name + " " + typeOf(object.Type())}
	}
	lines, receiver := []string{name}, types.Type(types.NewPointer(object.Type()))
	switch underlying := object.Type().Underlying().(type) {
	case *types.Struct:
		for field := range underlying.Fields() {
			lines = append(lines, describe(name, field)...)
		}
	case *types.Interface:
		// A further method would break those who implement it.
		lines[0] += fmt.Sprintf(" interface of %d", underlying.NumMethods())
		receiver = object.Type()
	default:
		lines[0] += " " + typeOf(underlying)
	}
	for method := range types.NewMethodSet(receiver).Methods() {
		lines = append(lines, describe(name, method.Obj())...)
	}
	return lines
}

// typeOf leaves out the names of parameters, which are free to change.
func typeOf(t types.Type) string {
	signature, ok := t.(*types.Signature)
	if !ok {
		return types.TypeString(t, (*types.Package).Name)
	}
	list := func(tuple *types.Tuple) string {
		var all []string
		for v := range tuple.Variables() {
			all = append(all, typeOf(v.Type()))
		}
		return strings.Join(all, ", ")
	}
	return fmt.Sprintf("func(%s) (%s)", list(signature.Params()), list(signature.Results()))
}
