"""Results of an independent cosine-transform code for the same discrete equations.

Unit square, 32 x 32 cells, epsilon = 0.04, vertex quadrature, no stabiliser, 40 steps from
phi = mean + amplitude (cos(2 pi x) cos(pi y) + x y^2 / 2), alpha = 0.05, SAV's shift 2.
"""

import math

import rlm_fem as rlm

# (model, potential, mobility, dt, mean, amplitude): (scheme, method, energy, q, phi at the origin)
DISCRETE = {
    (rlm.AllenCahn, rlm.DoubleWell(), 1, 0.02, 0, 0.5): [
        (rlm.RLMQ, "bdf1", 0.180400865884, 1.0010877299, 0.763782227511),
        (rlm.RLMQ, "cn", 0.180186270297, 1.00006667133, 0.763190022195),
        (rlm.RLMPC, "bdf1", 0.180388762929, 1.00142878886, 0.763840746383),
        (rlm.RLMPC, "cn", 0.180180705414, 1.00004859423, 0.763216907705),
        (rlm.SAV, "bdf1", 0.180445603714, 1.47420792892, 0.763567143981),
        (rlm.SAV, "cn", 0.1801833224, 1.47405863261, 0.763204468963),
        (rlm.LM, "bdf1", 0.180263880607, 1.00121885003, 0.764446966896),
        (rlm.LM, "cn", 0.180174790694, 0.989660867978, 0.763245597558),
    ],
    (rlm.CahnHilliard, rlm.DoubleWell(), 0.005, 0.01, 0, 0.5): [
        (rlm.RLMQ, "bdf1", 0.217795171336, 1.00004519749, 0.510068245103),
        (rlm.RLMQ, "cn", 0.217788702364, 1.00000089598, 0.50988901003),
        (rlm.RLMPC, "bdf1", 0.217795105172, 1.00004676668, 0.510068431061),
        (rlm.RLMPC, "cn", 0.217788637657, 1.0000013792, 0.509889188115),
        (rlm.SAV, "bdf1", 0.217795337979, 1.48824695317, 0.51006795438),
        (rlm.SAV, "cn", 0.217788645367, 1.48824270303, 0.509889171083),
    ],
    (rlm.ConservedAllenCahn, rlm.DoubleWell(), 1, 0.02, 0.2, 0.5): [
        (rlm.RLMQ, "bdf1", 0.169666232888, 1.00120476564, 0.805165004819),
        (rlm.RLMQ, "cn", 0.169441629058, 1.00003513723, 0.804762098545),
        (rlm.RLMPC, "bdf1", 0.169658719295, 1.0014807136, 0.805184845092),
        (rlm.RLMPC, "cn", 0.169437752991, 1.00004205172, 0.804772353493),
        (rlm.SAV, "bdf1", 0.1697000665, 1.47088360857, 0.80507662765),
        (rlm.SAV, "cn", 0.169439525171, 1.47073342619, 0.804767762682),
    ],
    (rlm.CahnHilliard, rlm.FloryHuggins(3), 0.002, 0.01, 0.4, 0.15): [
        (rlm.RLMQ, "bdf1", 0.043440314936, 1.00000581953, 0.561401563),
        (rlm.RLMQ, "cn", 0.0434395853417, 0.999999540162, 0.561401664759),
        (rlm.RLMPC, "bdf1", 0.0434403072086, 1.00000646991, 0.561401681032),
        (rlm.RLMPC, "cn", 0.0434395776063, 1.00000016838, 0.561401782654),
        (rlm.SAV, "bdf1", 0.0434403133552, 1.42939994789, 0.561401588093),
        (rlm.SAV, "cn", 0.0434395777768, 1.42939945652, 0.561401780074),
    ],
    (rlm.CahnHilliard, rlm.LennardJones(), 0.002, 0.01, 1.8, 0.3): [
        (rlm.RLMQ, "bdf1", -0.404918707161, 1.00000163602, 2.10374596178),
        (rlm.RLMQ, "cn", -0.404918924948, 0.999999793263, 2.10374470319),
        (rlm.RLMPC, "bdf1", -0.404918711115, 1.00000190925, 2.10374600582),
        (rlm.RLMPC, "cn", -0.404918928905, 1.00000006278, 2.10374474721),
        (rlm.SAV, "bdf1", -0.404918709377, 1.26259286986, 2.10374598655),
        (rlm.SAV, "cn", -0.404918928864, 1.26259270122, 2.10374474674),
    ],
}

# The same code on the paper's 128 x 128 cases, at a tight tolerance in time: energy by time.
DROPLETS = {
    0: 0.02315111,
    500: 0.0213466,
    5e3: 0.0205598,
    5e4: 0.0193627,
    1.5e5: 0.018652,
    3e6: 0.016549,
}
CIRCLE = {0: 0.01232107, 24: 0.011049, 120: 0.00760, 192: 0.00303}

# The same code on the last row of the paper's convergence tables.
LAST_DIFFERENCES = {
    "Allen-Cahn rlm-q-bdf1": 1.28e-5,
    "Allen-Cahn rlm-q-cn": 2.50e-6,
    "Allen-Cahn rlm-pc-cn": 5.45e-7,
    "Cahn-Hilliard rlm-q-bdf1": 9.09e-7,
    "Cahn-Hilliard rlm-q-cn": 4.81e-8,
    "Cahn-Hilliard rlm-pc-cn": 4.18e-8,
}

# The converged free energy of PFHub's benchmarks 1 and 2. 1b and 2b are from independent spectral
# codes, which are not published. The others are our own finer runs: 100, 160 and 110 cells of
# degree 4 for 1a, 1c and 2a, and 400 of degree 1 for 1d.
_SPINODAL = {
    "1a": [316.42, 297.96, 212.94, 167.35, 136.97, 118.71, 99.454, 84.845],
    "1b": [317.02, 304.15, 209.42, 166.68, 129.89, 111.45, 92.21, 73.98],
    "1c": [31.611, 29.283, 21.298, 17.871, 14.237, 11.662, 9.4499, 8.6326],
    "1d": [830.31, 656.43, 536.00, 453.57, 393.67, 335.07, 251.67, 210.68],
}
_RIPENING = {
    "2a": [3492.67, 2714.65, 1996.46, 1266.97, 1064.85, 967.42, 864.50],
    "2b": [3498.86, 2789.35, 2151.28, 1434.76, 965.12, 831.94, 792.40],
}
PFHUB = {
    name: dict(zip(times, energies, strict=True))
    for rows, times in (
        (_SPINODAL, [5, 10, 20, 50, 100, 200, 500, 1000]),
        (_RIPENING, [1, 5, 10, 20, 50, 100, 200]),
    )
    for name, energies in rows.items()
}

# The same, interpolated from public uploads: by Stephen DeWitt (MEUMAPPS), and by Matthew Frichtl,
# Ian Greenquist and A. M. Jokisaari (MOOSE).
PFHUB_UPLOADS = {
    "1a": {5: 316.4, 10: 299.0, 50: 166.9, 100: 136.5, 200: 118.2, 500: 98.6, 1000: 85.3},
    "1c": {5: 31.61, 10: 29.36, 20: 21.37, 50: 17.90, 100: 14.37, 200: 11.88}
    | {500: 9.72, 1000: 8.34},
    "1d": {5: 826, 10: 667, 20: 534, 50: 448, 100: 394, 200: 343, 500: 258, 1000: 212},
    "2a": {1: 3486.0, 5: 2789.9, 10: 2071.0, 20: 1304.1, 100: 916.4, 200: 873.2},
}

# 2b from an independent five-point code at h = 1, converged in time. It is not published.
PFHUB_2B_ON_ITS_GRID = {0: 9022.96, 1: 3497.38, 5: 2792.22, 10: 2153.58, 20: 1426.99}
PFHUB_2B_ON_ITS_GRID |= {50: 957.32, 100: 824.22, 200: 785.77}

# Motion by curvature: a round grain's area changes at this times mobility times kappa.
GRAIN_AREA_RATE = -2 * math.pi

# A lens's length over the root of its area, from the balance of the tensions (s12, s13, s23) at its
# tips: (1, 1, 1) in a, (1, 0.8, 1.4) in b, and (1, 0.6, 0.6) in c.
LENS_LENGTHS = {"a": 1.5628, "b": 1.2736, "c": 2.2107}

# Surface diffusion: a ripple of wave number k on a flat interface of the standard double well
# decays at this times epsilon^2 k^4. That is Mullins' law, with the coefficient of each mobility.
MULLINS = {"(1 - phi^2)^2": 4 / 9, "1 - phi^2": 2 / 3}

# The energy that the example fe_cr releases, by the hour, from an independent five-point code. It
# is not published. The rows are h = 0.25, and h = 0.25 and 0.125 extrapolated to 0.
FE_CR_HOURS = [6, 12, 24, 72, 168]
FE_CR_AT_A_QUARTER = [14535, 22425, 33646, 47240, 55311]
FE_CR = [14083, 21729, 32372, 45693, 53695]

# PFHub's benchmark 3: the tip and the solid's area in a quadrant, from an independent explicit
# code at h = 0.8 and 0.4, extrapolated to 0. It is not published.
PFHUB_3 = {100: (36.43, 811.5), 250: (66.4, 1893)}
PFHUB_3_AT_ITS_END = (275.3, 16440)

# PFHub's benchmark 4, from Shubhajit Mondal's uploads (FEniCS): the energy, its elastic part, and
# the precipitate's lengths along an axis and on the diagonal.
PFHUB_4 = {
    "4a": (13.013, 4.392, 23.69, 24.37),
    "4e": (12.989, 4.378, 23.65, 24.33),
    "4g": (13.098, 4.469, 23.60, 24.30),
}

# PFHub's benchmark 6a: its free energy by time, from an independent spectral code.
PFHUB_6A = {0: 183.07, 1: 181.99, 5: 172.81, 10: 154.98, 20: 145.96, 50: 138.46}
PFHUB_6A |= {100: 130.41, 200: 121.76, 400: 103.82}
# 6b, from our own run on cells of half the size.
PFHUB_6B = {0: 149.024, 1: 148.039, 5: 139.742, 10: 123.553, 20: 114.455, 50: 107.692}
PFHUB_6B |= {100: 102.223, 200: 95.328, 400: 79.910}

# PFHub's benchmark 8a: by the seed's radius, 1000 Y by time, from an independent radial code.
PFHUB_8A = {
    4.95: {0: 8.214, 50: 7.00, 75: 4.17, 100: 0, 200: 0},
    5: {0: 8.370, 50: 8.26, 75: 8.12, 100: 7.74, 200: 0},
    5.05: {0: 8.528, 50: 9.43, 75: 11.22, 100: 15.38, 200: 96.2},
}
# 8b and 8c with the seeds of demos/pfhub_8.py: 1000 Y by time, from an independent explicit code
# with differences of the eighth order, at h = 1/2 and 2/3. It is not published.
PFHUB_8_OF_SEED_0 = {
    "8b": {25: 139.42, 50: 432.60, 75: 741.83, 100: 924.07, 125: 988.30, 150: 999.98},
    "8c": {50: 7.639, 100: 102.94, 150: 363.34, 200: 712.00, 250: 926.21, 300: 994.97},
}
# The mean and the standard deviation of Avrami's exponent over José Mancias's 300 runs of each.
AVRAMI = {"8b": (1.98, 0.08), "8c": (3.08, 0.26)}
