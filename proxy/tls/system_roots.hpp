#pragma once

#include <string>

namespace ouli::tls {

/// The bundle of roots, wherever this distribution keeps it; empty where there is none.
std::string system_roots_file();

}  // namespace ouli::tls
