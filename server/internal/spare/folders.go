package spare

import "os"

// Folders are those in which a tenant's worker may write.
type Folders struct {
	Cache, Fallback string // either may be empty
	CacheWorks      bool   // a worker that starts while it does not will keep to the fallback
}

// PrepareFolders makes a tenant's folders, and keeps them from being cleaned up until release is called.
type PrepareFolders func(tenant string) (folders Folders, release func())

// grant is what a worker's sandbox was opened to. The sandbox knows a folder by its inode, so one that
// has been removed and made again under the same name is closed to the worker.
type grant struct {
	Folders
	cache, fallback os.FileInfo // nil if there was no such folder
}

func grantOf(folders Folders) grant {
	cache, _ := os.Stat(folders.Cache)
	fallback, _ := os.Stat(folders.Fallback)
	return grant{folders, cache, fallback}
}

func (g grant) equal(other grant) bool {
	same := func(a, b os.FileInfo) bool { return a == nil && b == nil || os.SameFile(a, b) }
	return g.Folders == other.Folders && same(g.cache, other.cache) && same(g.fallback, other.fallback)
}

// outdated reports whether a worker that started now would get other folders than s has.
func (p *Pool) outdated(s *spare) bool {
	folders, release := p.prepare(s.tenant)
	defer release()
	return !s.grant.equal(grantOf(folders))
}
