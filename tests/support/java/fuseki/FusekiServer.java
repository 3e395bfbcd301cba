import org.apache.jena.fuseki.main.cmds.FusekiMain;

/** Fuseki's command line, without the Log4j that its own main class sets up. */
public class FusekiServer {
    public static void main(String[] arguments) {
        FusekiMain.run(arguments);
    }
}
