package spare

import "os"

// Folders are those in which a tenant's worker may write.
type Folders struct {
	Cache, Fallback string // either may be empty
	CacheWorks      bool   // Cache can be written; if not, a worker started now uses only Fallback
}

// PrepareFolders makes a tenant's folders, and keeps them from being cleaned up until release is called.
type PrepareFolders func(tenant string) (folders Folders, release func())

// grant records the folders that a worker's sandbox lets it write. The sandbox knows a folder by its inode, so the
// worker cannot use a folder that has been removed and created again under the same name.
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
