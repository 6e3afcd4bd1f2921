package kernelsource

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// object is a type of OpenCL C that stands for an image or a sampler.
type object struct {
	name      string
	imageType workerapi.ImageType // 0 for the sampler
	depth     bool
}

var objects = listObjects()

func listObjects() []object {
	list := []object{{name: "sampler_t"}}
	for t := workerapi.Image2D; t <= workerapi.Image1DBuffer; t++ {
		list = append(list, object{name: t.String(), imageType: t})
	}
	return append(list, object{"image2d_depth_t", workerapi.Image2D, true}, object{"image2d_array_depth_t", workerapi.Image2DArray, true})
}

func (o object) describe(p *workerapi.Param) {
	p.Space, p.ImageType, p.Depth, p.Size = workerapi.ImageSpace, o.imageType, o.depth, 0
	if o.imageType == 0 {
		p.Space = workerapi.SamplerSpace
	}
}

// IsRenamedObject reports whether a parameter is an image or a sampler that is declared through a typedef.
func IsRenamedObject(p *workerapi.Param) bool {
	return (p.Space == workerapi.ImageSpace || p.Space == workerapi.SamplerSpace) &&
		!slices.ContainsFunc(objects, func(o object) bool { return o.name == p.Declared.Type })
}

// objectType returns the type of an image or sampler parameter without any typedef, as a declaration
// must spell it.
func objectType(p *workerapi.Param) string {
	for _, o := range objects {
		if o.imageType != 0 && o.imageType == p.ImageType && o.depth == p.Depth {
			return "__" + p.Declared.ImageAccess().String() + " " + o.name
		}
	}
	return "sampler_t"
}

// firstObjectKind is a probe's answer for the first of objects, which is the sampler. The others follow it.
const firstObjectKind = 1000

// imageKind returns the expression that tells a probe which image a parameter's typedef stands for.
// It leaves out the depth images, which not every compiler knows.
func imageKind(p *workerapi.Param) string {
	var choose strings.Builder
	for i, o := range objects {
		if o.imageType != 0 && !o.depth {
			fmt.Fprintf(&choose, "__builtin_types_compatible_p(%s, __%v %s) ? %d : ", p.TypeName, p.Declared.ImageAccess(), o.name, firstObjectKind+i)
		}
	}
	return choose.String() + "1"
}
