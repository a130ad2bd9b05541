#include "preload/symbols.hpp"

#include <link.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include <cstdint>
#include <cstring>
#include <initializer_list>
#include <span>

namespace ouli::preload {
namespace {

/// The program, or one of its shared libraries.
class Module {
 public:
  explicit Module(const dl_phdr_info& info) : base_(info.dlpi_addr), segments_(info.dlpi_phdr, info.dlpi_phnum) {
    for (const Elf64_Phdr& segment : segments_) {
      if (segment.p_type == PT_DYNAMIC) dynamic_ = reinterpret_cast<const Elf64_Dyn*>(base_ + segment.p_vaddr);
    }
  }

  Elf64_Addr base() const { return base_; }
  bool is_this_library() const { return dynamic_ == _DYNAMIC; }

  /// The default version of a function that the module defines, by its GNU hash table.
  Elf64_Sym* definition(const char* name) const {
    constexpr Elf64_Half older_version = 0x8000;
    const auto* const head = table<std::uint32_t>(DT_GNU_HASH);
    if (head == nullptr || head[0] == 0) return nullptr;
    const std::uint32_t* const buckets = head + 4 + std::size_t{2} * head[2];
    const std::uint32_t* const chain = buckets + head[0] - head[1];
    const auto* const versions = table<Elf64_Half>(DT_VERSYM);
    std::uint32_t hash = 5381;
    for (const char* c = name; *c != '\0'; ++c) hash = hash * 33 + static_cast<unsigned char>(*c);
    for (std::uint32_t i = buckets[hash % head[0]]; i != 0; i = (chain[i] & 1) != 0 ? 0 : i + 1) {
      Elf64_Sym& symbol = table<Elf64_Sym>(DT_SYMTAB)[i];
      const bool is_usable = symbol.st_shndx != SHN_UNDEF && ELF64_ST_TYPE(symbol.st_info) == STT_FUNC &&
                             (versions == nullptr || (versions[i] & older_version) == 0);
      if (is_usable && std::strcmp(table<char>(DT_STRTAB) + symbol.st_name, name) == 0) return &symbol;
    }
    return nullptr;
  }

  /// Overwrites the module's slots for a function that it imports.
  bool rebind(const char* name, Elf64_Addr function) const {
    const auto* const symbols = table<Elf64_Sym>(DT_SYMTAB);
    const char* const names = table<char>(DT_STRTAB);
    bool done = true;
    for (const auto relocations : {list(DT_JMPREL, DT_PLTRELSZ), list(DT_RELA, DT_RELASZ)}) {
      for (const Elf64_Rela& relocation : relocations) {
        const auto type = ELF64_R_TYPE(relocation.r_info);
        const bool is_slot = type == R_X86_64_JUMP_SLOT || type == R_X86_64_GLOB_DAT || type == R_AARCH64_JUMP_SLOT ||
                             type == R_AARCH64_GLOB_DAT;
        if (!is_slot || std::strcmp(names + symbols[ELF64_R_SYM(relocation.r_info)].st_name, name) != 0) continue;
        done = store(reinterpret_cast<Elf64_Addr*>(base_ + relocation.r_offset), function) && done;
      }
    }
    return done;
  }

  bool store(Elf64_Addr* word, Elf64_Addr value) const {
    const Elf64_Addr page_size = getauxval(AT_PAGESZ);
    const Elf64_Addr offset = reinterpret_cast<Elf64_Addr>(word) - base_;
    int protection = PROT_READ;
    bool is_sealed = false;
    for (const Elf64_Phdr& segment : segments_) {
      const Elf64_Addr end = segment.p_vaddr + segment.p_memsz;
      if (offset < segment.p_vaddr || offset >= end) continue;
      // The loader seals whole pages only.
      if (segment.p_type == PT_GNU_RELRO) is_sealed = offset < end / page_size * page_size;
      if (segment.p_type != PT_LOAD) continue;
      protection |= ((segment.p_flags & PF_W) != 0 ? PROT_WRITE : 0) | ((segment.p_flags & PF_X) != 0 ? PROT_EXEC : 0);
    }
    auto* const page = reinterpret_cast<void*>((base_ + offset) / page_size * page_size);
    if (mprotect(page, page_size, protection | PROT_WRITE) != 0) return false;
    __atomic_store_n(word, value, __ATOMIC_RELEASE);
    return mprotect(page, page_size, is_sealed ? PROT_READ : protection) == 0;
  }

 private:
  Elf64_Xword value_of(Elf64_Sxword tag) const {
    for (const Elf64_Dyn* entry = dynamic_; entry != nullptr && entry->d_tag != DT_NULL; ++entry) {
      if (entry->d_tag == tag) return entry->d_un.d_val;
    }
    return 0;
  }

  /// glibc has added the base to these in memory, and musl has not.
  template <typename T>
  T* table(Elf64_Sxword tag) const {
    const Elf64_Addr value = value_of(tag);
    return reinterpret_cast<T*>(value != 0 && value < base_ ? base_ + value : value);
  }

  std::span<const Elf64_Rela> list(Elf64_Sxword start, Elf64_Sxword size) const {
    return {table<Elf64_Rela>(start), value_of(size) / sizeof(Elf64_Rela)};
  }

  Elf64_Addr base_;
  std::span<const Elf64_Phdr> segments_;
  const Elf64_Dyn* dynamic_ = nullptr;
};

/// In the order in which the loader searches them.
template <typename Visit>
void for_each_module(Visit visit) {
  const auto call = [](dl_phdr_info* info, std::size_t /*size*/, void* visitor) {
    (*static_cast<Visit*>(visitor))(Module(*info));
    return 0;
  };
  dl_iterate_phdr(call, &visit);
}

/// The first definitions before this library and after it.
struct Definitions {
  explicit Definitions(const char* name) {
    void** found = &before;
    for_each_module([&](const Module& module) {
      if (module.is_this_library()) {
        found = &after;
      } else if (const Elf64_Sym* const symbol = *found == nullptr ? module.definition(name) : nullptr) {
        *found = reinterpret_cast<void*>(module.base() + symbol->st_value);
      }
    });
  }

  void* before = nullptr;
  void* after = nullptr;
};

}  // namespace

void* original_of(const char* name) {
  const Definitions found(name);
  return found.after != nullptr ? found.after : found.before;
}

bool was_loaded_late() { return Definitions("getaddrinfo").after == nullptr; }

bool redirect(const char* name, void* replacement) {
  const auto function = reinterpret_cast<Elf64_Addr>(replacement);
  bool done = true;
  bool is_first = true;
  for_each_module([&](const Module& module) {
    if (module.is_this_library()) return;
    // Modules that are loaded later find the function through the symbol that comes first.
    if (Elf64_Sym* const symbol = is_first ? module.definition(name) : nullptr) {
      is_first = false;
      done = module.store(&symbol->st_value, function - module.base()) && done;
    }
    done = module.rebind(name, function) && done;
  });
  return done;
}

}  // namespace ouli::preload
