# photonet 0.2.0; run in this folder. Its path was then changed to /lab.
photonet example fixed-couplers > fused.toml
photonet optimize fused.toml --dry-run --total-pairs 4e4 --seed 1 --out optimize-fibre
photonet mesh layout 2 --laser --uncalibrated > laser.toml
photonet calibrate laser.toml --seed 1 --out calibrate; rm -r calibrate  # It is too large.
printf '0,1\n1,0\n' > swap.csv
photonet mesh program laser.toml swap.csv --check --seed 1 --out program-laser
photonet mesh layout 15 --laser > large.toml
python -c "import numpy; numpy.savetxt('unit.csv', numpy.eye(15), '%d', ',')"
photonet mesh program large.toml unit.csv --check --seed 1 --out program-large; rm large.toml unit.csv swap.csv
