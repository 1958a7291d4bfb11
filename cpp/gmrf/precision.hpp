// Other names for the contents of structure.hpp.
#pragma once

#include "gmrf/structure.hpp"

namespace fastdagar {

using Precision = Structure;
inline constexpr auto& make_precision = make_structure;

}  // namespace fastdagar
