from geosamp.cli import main

main(prog_name="geosamp")
