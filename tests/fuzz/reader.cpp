// An input is a .ouli file. It is read as it is, and again with its checksums mended.

#include <cstdlib>
#include <fstream>

#include "../unit/storage/forge.hpp"
#include "../unit/temp_dir.hpp"

namespace {

using namespace ouli::testing;

void check(std::string_view bytes) {
  static const TempDir dir;
  constexpr ouli::storage::Key key_of_fixtures{1, 2, 3};
  const std::filesystem::path file = dir / "input.ouli";
  std::filesystem::remove(file);
  std::ofstream(file, std::ios::binary) << bytes;
  if (!verdict_holds(file, key_of_fixtures)) std::abort();
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string input(data, data + size);
  check(input);
  check(with_checksums_mended(input));
  return 0;
}
