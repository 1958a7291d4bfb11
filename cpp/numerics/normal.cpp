#include "numerics/normal.hpp"

#include <array>

#include "numerics/types.hpp"

namespace fastdagar {
namespace {

using Polynomial = std::array<double, 8>;  // from the constant term up

double ratio(const Polynomial& top, const Polynomial& bottom, double x) {
  double above = 0, below = 0;
  for (int power = 7; power >= 0; --power) {
    above = above * x + top[power];
    below = below * x + bottom[power];
  }
  return above / below;
}

}  // namespace

// The rational approximations of Wichura, "The percentage points of the normal distribution".
double normal_quantile(double below, double above) {
  const double tail = std::min(below, above), sign = below < above ? -1 : 1;
  if (!(tail > 0)) return sign * kInfinity;
  if (tail >= 0.075) {
    const double offset = 0.5 - tail;
    return sign * offset *
           ratio({3.3871328727963666080, 133.14166789178437745, 1971.5909503065514427,
                  13731.693765509461125, 45921.953931549871457, 67265.770927008700853,
                  33430.575583588128105, 2509.0809287301226727},
                 {1, 42.313330701600911252, 687.18700749205790830, 5394.1960214247511077,
                  21213.794301586595867, 39307.895800092710610, 28729.085735721942674,
                  5226.4952788528545610},
                 0.180625 - offset * offset);
  }
  const double depth = std::sqrt(-std::log(tail));
  if (depth <= 5) {
    return sign * ratio({1.42343711074968357734, 4.63033784615654529590, 5.76949722146069140550,
                         3.64784832476320460504, 1.27045825245236838258, 0.241780725177450611770,
                         0.0227238449892691845833, 7.74545014278341407640e-4},
                        {1, 2.05319162663775882187, 1.67638483018380384940, 0.689767334985100004550,
                         0.148103976427480074590, 0.0151986665636164571966,
                         5.47593808499534494600e-4, 1.05075007164441684324e-9},
                        depth - 1.6);
  }
  return sign *
         ratio({6.65790464350110377720, 5.46378491116411436990, 1.78482653991729133580,
                0.296560571828504891230, 0.0265321895265761230930, 0.00124266094738807843860,
                2.71155556874348757815e-5, 2.01033439929228813265e-7},
               {1, 0.599832206555887937690, 0.136929880922735805310, 0.0148753612908506148525,
                7.86869131145613259100e-4, 1.84631831751005468180e-5, 1.42151175831644588870e-7,
                2.04426310338993978564e-15},
               depth - 5);
}

}  // namespace fastdagar
