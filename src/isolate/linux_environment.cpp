#include "src/isolate/linux_environment.hpp"

#include <link.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <vector>

// /proc shows only the variables that a process started with, but test runners set them for each test. The C library's
// `environ` is found as a debugger finds it, through the dynamic linker's list of modules.
namespace ouli::isolate {
namespace {

using Address = std::uint64_t;

/// The memory may change while it is read, so every walk has an end.
constexpr std::size_t most_entries = 4096;
constexpr std::size_t smallest_page = 4096;
constexpr std::string_view environ_symbol = "__environ";

/// The items up to the first for which `is_end` holds. No read crosses into a page that may not be there.
template <typename T, typename IsEnd>
std::vector<T> read_list(const StoppedCall& call, Address from, IsEnd is_end) {
  constexpr std::size_t largest_read = 512;
  std::vector<T> items;
  while (items.size() < most_entries) {
    const std::size_t known = items.size();
    const Address next = from + known * sizeof(T);
    const std::size_t room = std::min<std::size_t>(largest_read, smallest_page - next % smallest_page);
    items.resize(known + std::max<std::size_t>(room / sizeof(T), 1));
    call.read(next, &items[known], (items.size() - known) * sizeof(T));
    const auto end = std::find_if(items.begin() + static_cast<std::ptrdiff_t>(known), items.end(), is_end);
    if (end != items.end()) return {items.begin(), end};
  }
  return items;
}

std::string read_text(const StoppedCall& call, Address from) {
  const std::vector<char> text = read_list<char>(call, from, [](char c) { return c == '\0'; });
  return {text.begin(), text.end()};
}

/// A module's dynamic section.
class DynamicSection {
 public:
  DynamicSection(const StoppedCall& call, Address base, Address section)
      : base_(base),
        entries_(read_list<Elf64_Dyn>(call, section, [](const Elf64_Dyn& entry) { return entry.d_tag == DT_NULL; })) {}

  /// 0 for none. glibc adds the base to these in memory, and musl does not.
  Address address(Elf64_Sxword tag) const {
    for (const Elf64_Dyn& entry : entries_) {
      const Address value = entry.d_un.d_ptr;
      if (entry.d_tag == tag) return value < base_ && tag != DT_DEBUG ? base_ + value : value;
    }
    return 0;
  }

 private:
  Address base_;
  std::vector<Elf64_Dyn> entries_;
};

/// By the module's GNU hash table. 0 where it does not define the symbol.
Address environ_in(const StoppedCall& call, const link_map& module) {
  const DynamicSection section(call, module.l_addr, address_in_caller(module.l_ld));
  const Address table = section.address(DT_GNU_HASH);
  if (table == 0) return 0;
  std::uint32_t hash = 5381;
  for (const char c : environ_symbol) hash = hash * 33 + static_cast<unsigned char>(c);

  const auto [bucket_count, first_hashed, filter_words, filter_shift] = call.read<std::array<std::uint32_t, 4>>(table);
  if (bucket_count == 0) return 0;
  constexpr Address word = sizeof hash;
  const Address buckets = table + 4 * word + filter_words * sizeof(Address);
  const Address first = call.read<std::uint32_t>(buckets + hash % bucket_count * word);
  for (Address index = first; first != 0 && index < first + most_entries; ++index) {
    const auto link = call.read<std::uint32_t>(buckets + (bucket_count + index - first_hashed) * word);
    if ((link | 1) == (hash | 1)) {
      const auto symbol = call.read<Elf64_Sym>(section.address(DT_SYMTAB) + index * sizeof(Elf64_Sym));
      if (symbol.st_shndx != SHN_UNDEF &&
          read_text(call, section.address(DT_STRTAB) + symbol.st_name) == environ_symbol) {
        return module.l_addr + symbol.st_value;
      }
    }
    if ((link & 1) != 0) break;
  }
  return 0;
}

/// The value of `environ`; 0 in a static program.
Address find_environ(const StoppedCall& call, Address program_headers, std::size_t count) {
  std::vector<Elf64_Phdr> headers(std::min(count, most_entries));
  call.read(program_headers, headers.data(), headers.size() * sizeof(Elf64_Phdr));
  std::map<Elf64_Word, Address> segments;
  for (const Elf64_Phdr& header : headers) segments[header.p_type] = header.p_vaddr;
  if (!segments.contains(PT_PHDR) || !segments.contains(PT_DYNAMIC)) return 0;
  const Address base = program_headers - segments[PT_PHDR];
  const Address debugging = DynamicSection(call, base, base + segments[PT_DYNAMIC]).address(DT_DEBUG);
  // The program comes first, and may hold the copy that the C library uses.
  Address next = debugging == 0 ? 0 : address_in_caller(call.read<r_debug>(debugging).r_map);
  for (std::size_t seen = 0; next != 0 && seen < most_entries; ++seen) {
    const auto module = call.read<link_map>(next);
    if (const Address variable = environ_in(call, module)) return call.read<Address>(variable);
    next = address_in_caller(module.l_next);
  }
  return 0;
}

std::map<std::uint64_t, std::uint64_t> auxiliary_vector(const StoppedCall& call) {
  const std::string bytes = call.about_process("auxv");
  std::map<std::uint64_t, std::uint64_t> values;
  for (std::size_t at = 0; at + sizeof(Elf64_auxv_t) <= bytes.size(); at += sizeof(Elf64_auxv_t)) {
    Elf64_auxv_t entry{};
    std::memcpy(&entry, &bytes[at], sizeof entry);
    values[entry.a_type] = entry.a_un.a_val;
  }
  return values;
}

}  // namespace

std::string environment_of(const StoppedCall& call) {
  std::string at_start = call.about_process("environ");
  try {
    auto given = auxiliary_vector(call);
    const Address list = find_environ(call, given[AT_PHDR], given[AT_PHNUM]);
    if (list == 0) return at_start;
    // The kernel put the first variables right below the program's name, so those need no second reading.
    const Address first = given[AT_EXECFN] - at_start.size();
    std::string now;
    for (const Address entry : read_list<Address>(call, list, [](Address item) { return item == 0; })) {
      const bool is_old = entry >= first && entry - first < at_start.size();
      now.append(is_old ? std::string(&at_start[entry - first]) : read_text(call, entry)).push_back('\0');
    }
    return now;
  } catch (const CallError&) {
    return at_start;
  }
}

}  // namespace ouli::isolate
